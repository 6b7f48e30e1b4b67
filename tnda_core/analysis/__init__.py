"""What a design means: benefits, bus cycles, equity and differences."""
