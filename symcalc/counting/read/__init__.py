"""Options, tables, model files and workspaces in; a counting model out."""
