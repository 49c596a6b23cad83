"""The posterior of many regions that share some values.

Given those values the regions are independent, so each takes the engine's usual steps, in a stack of its like. Each
then sums up what its reports say of the values as a Gaussian, and the sum of those moves them.
"""
