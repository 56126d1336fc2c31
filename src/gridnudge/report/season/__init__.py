"""The tables, words and page of a season."""
