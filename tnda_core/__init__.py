"""TN-DA Studio."""
