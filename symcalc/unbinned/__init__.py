"""Unbinned fits of a sum of species. Nothing here knows of sWeights."""
