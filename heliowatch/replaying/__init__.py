"""`replay`: files through the engine, to a folder of tables and a report.

The package can't be called `replay`: importing it would replace the public function `heliowatch.replay`.
"""
