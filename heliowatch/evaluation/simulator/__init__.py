"""A seeded synthetic fleet, with moving cloud and chosen faults. Nothing in it was measured."""

from heliowatch.evaluation.simulator.injected_faults import FAULT_KINDS, Fault
from heliowatch.evaluation.simulator.simulation import Simulation

__all__ = ["FAULT_KINDS", "Fault", "Simulation"]
