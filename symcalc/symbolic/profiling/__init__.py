"""Counting likelihoods, profiled in closed form."""
