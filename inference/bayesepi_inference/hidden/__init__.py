"""The posterior of the renewal model with hidden infections, exact or approximate."""
