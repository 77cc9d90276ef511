"""What each error of a weighted fit will be, with no data."""
