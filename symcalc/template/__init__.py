"""Template fits with likelihoods for finite simulation."""
