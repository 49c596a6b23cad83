"""Algorithms for the renewal model."""
