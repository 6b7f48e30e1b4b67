"""Setting up sweeps, watching them and reading their results."""
