"""Named shapes, their landmarks and their integrals."""
