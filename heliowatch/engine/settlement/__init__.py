"""One day of one site: taken again with hindsight, diagnosed, learned from and summed."""
