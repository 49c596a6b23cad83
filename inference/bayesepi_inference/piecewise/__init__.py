"""The posterior of a piecewise linear trend with an unknown set of changes."""
