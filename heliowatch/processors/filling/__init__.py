"""Estimates for the steps that no sensor measured."""
