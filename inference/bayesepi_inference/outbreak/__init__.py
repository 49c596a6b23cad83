"""The branching process: its particle filter, its posterior, its likelihood's maximum, and what is still to come."""
