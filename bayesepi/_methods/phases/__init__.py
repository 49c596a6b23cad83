"""Phases of growth, from self-normalised change points (Jiang, Zhao and Shao 2023)."""
