"""Pollers of satellite irradiance services."""

from heliowatch.inputs.satellite.polling import FeedStatus, Pollers

__all__ = ["FeedStatus", "Pollers"]
