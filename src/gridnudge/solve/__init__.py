"""The cheapest safe choice, and the baselines: the least cost given full knowledge of the customers."""
