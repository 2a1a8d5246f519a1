"""Many solves: paths, selection, comparison and resampling, all run through joblib."""
