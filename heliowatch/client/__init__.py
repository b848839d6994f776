"""`heliowatch.Client`. Importing it loads neither pandas nor the engine."""
