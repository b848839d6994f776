"""The diagnoses made once a day. Each looks at a settled day, and raises or clears its own alerts.

Their rules and numbers are in `processors.diagnosis`. Here is what they look at, and their words.
"""

from heliowatch.engine.settlement.diagnoses import (
    clock_fault,
    drift_fault,
    floating_fault,
    inverter_clock_fault,
    lingering_faults,
    offset_fault,
    output_fault,
    setup_fault,
    shading_fault,
    temperature_fault,
    units_fault,
)

# Gross causes before subtle ones, as each would pass for any of those after it.
DIAGNOSES = (
    floating_fault.diagnose,
    setup_fault.diagnose,
    units_fault.diagnose,
    clock_fault.diagnose,
    inverter_clock_fault.diagnose,
    offset_fault.diagnose,
    shading_fault.diagnose,
    output_fault.diagnose,
    drift_fault.diagnose,
    temperature_fault.diagnose,
    lingering_faults.diagnose,
)
