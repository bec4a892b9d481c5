"""Markov fits corrected for pairs that were lost according to their outcome."""
