"""`Regions`: the model of Rt for all regions together."""
