"""Stops from any source, and the backbone from GTFS."""
