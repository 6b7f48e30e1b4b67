"""Hub networks within the limits, and on chosen hubs, by any method that designs arcs."""
