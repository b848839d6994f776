"""The gap-filling benchmark, error statistics and the fleet simulator."""
