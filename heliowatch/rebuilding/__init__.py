"""Correcting the past: filing old readings among the stored ones, and running a site again from all that is stored."""
