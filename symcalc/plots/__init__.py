"""Results in, figures out. Internal."""
