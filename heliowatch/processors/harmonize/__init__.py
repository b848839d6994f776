"""One value from several instruments."""
