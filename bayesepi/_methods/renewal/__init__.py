"""Rt from the renewal equation (Liu, Cai, Gustafson and McDonald 2023)."""
