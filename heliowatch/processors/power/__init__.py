"""Inverters and meters as witnesses of the light on their plane."""
