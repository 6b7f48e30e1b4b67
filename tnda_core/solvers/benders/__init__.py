"""Benders decomposition: bounds and designs for trips that all ride."""
