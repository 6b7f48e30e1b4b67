"""Fitting a demand to what is known of today: its service, a total, or counts by route."""
