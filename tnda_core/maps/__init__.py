"""Interactive and print maps, from the same prepared geometry."""
