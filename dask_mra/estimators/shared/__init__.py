"""What all estimators share: the signal's lattice, its prior, the estimate and its diagnostics."""
