"""Finding changes to today's routes: `suggest` and `improve`."""
