"""The report of a replay, made from the same plots and widgets as the console."""
