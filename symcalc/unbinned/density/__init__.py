"""Users' shapes as normalised densities, with their derivatives."""
