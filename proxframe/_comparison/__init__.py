"""Methods side by side: on the same folds of one data set, or over simulated replicates."""
