"""What a sensor should read, according to everything else."""
