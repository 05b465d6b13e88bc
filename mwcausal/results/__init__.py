"""Private: the Results object and its tables, plots, diagnostics and file format."""
