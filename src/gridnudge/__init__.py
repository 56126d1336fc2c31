"""Least-cost incentives that keep feeder voltages safe."""
