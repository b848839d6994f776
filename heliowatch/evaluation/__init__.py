"""The gap-filling benchmark, site adaptation, error statistics and the fleet simulator."""
