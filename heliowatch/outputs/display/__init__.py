"""Tables made ready for people: as arrays, thinned to fit a plot, on their own clock and in words."""
