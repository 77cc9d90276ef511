"""Weighted fits: sWeights, covariances and their coverage."""
