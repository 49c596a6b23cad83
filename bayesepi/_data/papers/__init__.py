"""The counts that the five papers analyse."""
