"""The least cost of a safe offer, given full knowledge of the customers: the baselines."""
