"""The map of the fleet: its projection, its marks and the land beneath them."""
