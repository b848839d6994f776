"""Correction of satellite irradiance with ground measurements."""
