"""One step of one site: intake, check, compare, merge, fill. All of it is compiled."""
