"""The two methods that prove a bound on the true objective."""
