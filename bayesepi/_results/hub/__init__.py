"""Forecasts as a hub takes them."""
