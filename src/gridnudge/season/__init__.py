"""A replay of metered time: placing meters, customers, operators, settlement and metrics."""
