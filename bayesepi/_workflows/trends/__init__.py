"""The page of all regions' trends. It carries uPlot (MIT licence) to draw its plots."""
