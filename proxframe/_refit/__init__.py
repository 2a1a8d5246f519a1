"""From a penalised estimate to the networks that are reported: pruned, and without shrinkage."""
