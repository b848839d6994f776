"""When things happen, and what is remembered. The science is in `processors`."""
