"""What several commands share: their options, loading a model, and printing a result."""
