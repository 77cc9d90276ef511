"""Reads a template model file into a ``Spec``. model_file.py is the place to begin."""
