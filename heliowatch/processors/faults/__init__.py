"""Faults that show within minutes: the verdict on each step, and how verdicts add up to an alert."""
