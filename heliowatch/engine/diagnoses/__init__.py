"""The diagnoses made once a day. Each looks at a settled day, and raises or clears its own alerts."""

from heliowatch.engine.diagnoses import clock, drift, offset, shading, temperature, units

# In this order: a wrong unit or clock would pass for any of the later ones.
DIAGNOSES = (units.diagnose, clock.diagnose, offset.diagnose, shading.diagnose, drift.diagnose, temperature.diagnose)
