"""`demo`: a plant whose pyranometer fails, played through the service and narrated."""
