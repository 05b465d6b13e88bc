"""Private: covariances, the bootstrap, bands and tests. Sees arrays only."""
