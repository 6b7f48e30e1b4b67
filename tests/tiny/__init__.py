"""Scenarios small enough to solve by enumeration, and plain code that does so."""
