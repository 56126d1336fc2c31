"""Which jobs a study needs, and launching them."""
