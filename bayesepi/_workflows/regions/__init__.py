"""The weekly forecast of all regions, and its backtest."""
