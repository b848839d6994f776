"""The diagnoses made once a day. Each looks at a settled day, and raises or clears its own alerts.

Their rules and numbers are in `processors.diagnosis`. Here is what they look at, and their words.
"""

from heliowatch.engine.settlement.diagnoses import (
    clock_fault,
    drift_fault,
    offset_fault,
    shading_fault,
    temperature_fault,
    units_fault,
)

# In this order: a wrong unit or clock would pass for any of the later ones.
DIAGNOSES = (
    units_fault.diagnose,
    clock_fault.diagnose,
    offset_fault.diagnose,
    shading_fault.diagnose,
    drift_fault.diagnose,
    temperature_fault.diagnose,
)
