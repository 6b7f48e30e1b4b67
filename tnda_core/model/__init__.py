"""A scenario as arrays: systems, routing, choice and the scorer."""
