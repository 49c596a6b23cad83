"""What `fit()`, `sample()` and `forecast()` return, for every model."""
