"""Meter data, from whatever source, as one table."""
