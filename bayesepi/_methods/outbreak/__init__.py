"""Small outbreaks, as a branching process."""
