"""Site adaptation of a long satellite record with a short ground campaign."""
