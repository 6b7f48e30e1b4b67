"""The pieces of the Edit page."""
