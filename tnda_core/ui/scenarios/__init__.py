"""The pieces of the Start and Scenario pages."""
