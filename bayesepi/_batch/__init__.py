"""Many series at once: `jobs` says what to do, `placement` where, and `store` keeps the outcomes."""
