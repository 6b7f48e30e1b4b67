"""Sweeps: a grid of settings and algorithms, solved on a Dask cluster and saved as runs."""
