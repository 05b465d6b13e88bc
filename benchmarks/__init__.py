"""Studies that measure coverage and speed. Run them from the repository's root."""
