"""Counting experiments: significances, limits and reach."""
