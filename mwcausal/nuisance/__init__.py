"""Private: folds, learners, the density ratio and the cross-fitting loop."""
