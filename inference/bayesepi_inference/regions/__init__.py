"""Weekly forecasts of many regions together. `projection.project` is the way in."""
