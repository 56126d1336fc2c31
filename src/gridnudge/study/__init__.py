"""Config, instances, the closed loop, baselines and metrics."""
