"""Writing the engine's tables as files for other tools."""
