"""Regions, the live step, settlement, alerts and snapshots. No clock, no I/O, no randomness."""
