"""From sums or observations to a signal, on one node: a folder for each estimator."""
