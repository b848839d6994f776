"""The science: arrays in, arrays out. Imports nothing else of the project's."""
