"""Streets, travel tables and congestion."""
