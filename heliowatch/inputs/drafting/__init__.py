"""Drafting a fleet file from data, and showing how a file would be read."""
