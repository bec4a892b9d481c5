"""The mixed Markov model: a gamma factor for each group."""
