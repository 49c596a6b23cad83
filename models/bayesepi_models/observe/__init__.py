"""The laws of signals, and how their reports arrive."""
