"""One module a command. Keep their imports light: all of them load before any runs."""
