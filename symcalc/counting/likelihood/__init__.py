"""The likelihood of counts, and its local minimiser."""
