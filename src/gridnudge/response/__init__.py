"""How customers answer an offer, and how that changes over time."""
