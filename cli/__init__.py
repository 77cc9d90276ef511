"""The zcalc command: options in, one library call, a table out."""
