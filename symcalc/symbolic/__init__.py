"""Everything that needs SymPy at run time. Internal."""
