"""Many series at once: `regions` makes the `jobs`, `placement` runs them, and `store` keeps the outcomes."""
