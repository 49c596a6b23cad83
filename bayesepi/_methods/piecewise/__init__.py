"""The posterior that ContactTrend and GrowthPhases share: a piecewise linear trend with unknown changes."""
