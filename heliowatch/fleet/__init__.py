"""The fleet file: its model, units, loading and regions."""
