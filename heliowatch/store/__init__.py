"""The data folder of `serve`: one SQLite file that holds the log, the snapshots and the results."""

from heliowatch.store.reader import Store

__all__ = ["Store"]
