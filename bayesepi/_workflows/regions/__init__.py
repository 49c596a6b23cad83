"""Weekly forecasts of all regions together, and the files that forecast hubs take."""
