"""Saved runs, the worker and sweeps."""
