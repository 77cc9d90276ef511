"""Questions about an experiment that is still to be made."""
