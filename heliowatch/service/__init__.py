"""`serve`: one process that logs input, runs the engine along the log, stores its rows and sends notifications."""
