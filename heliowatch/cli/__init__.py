"""The command line: one small module for each command, and their handling of signals."""
