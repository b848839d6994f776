"""Slow faults, recognised from days of comparisons."""
