"""Accuracy and speed, measured. Run one as `python -m benchmarks.NAME [PART ...]`."""
