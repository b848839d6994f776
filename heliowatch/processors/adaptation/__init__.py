"""Correction of satellite irradiance with ground measurements, after the review of IEA SHC Task 46."""

from heliowatch.processors.adaptation.choice import METHODS, Adaptation, apply, cross_validate, fit, usable
from heliowatch.processors.adaptation.hours import Hours

__all__ = ["METHODS", "Adaptation", "Hours", "apply", "cross_validate", "fit", "usable"]
