"""From sums to a signal, on one node: one file per stage."""
