"""Nowcasts of reporting triangles. `predictive.nowcast_counts` is the way in."""
