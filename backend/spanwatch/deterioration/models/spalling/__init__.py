"""Counts of spalling concrete: steady, ageing and mixed Poisson models."""
