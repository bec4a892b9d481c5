"""Posteriors: priors, the sampler, and what sampled fits report."""
