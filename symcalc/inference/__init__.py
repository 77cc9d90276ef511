"""Whatever compares fits, written once for every kind of model."""
