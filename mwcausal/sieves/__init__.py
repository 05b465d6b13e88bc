"""Private: bases, the series regression and the choice of its size. Sees arrays only."""
