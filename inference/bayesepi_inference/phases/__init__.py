"""Self-normalised change points, and the curves that extend the last phase."""
