"""The likelihoods of a bin whose prediction comes from finite simulation."""
