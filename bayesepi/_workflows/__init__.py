"""Batches, backtests and the report, which know a method only through the registry and its results."""
