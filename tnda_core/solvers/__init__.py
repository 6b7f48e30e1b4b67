"""Fixed demand, the heuristics, search and the exact methods."""
