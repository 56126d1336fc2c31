"""Networks as plain arrays, their linear models and the AC power flow."""
