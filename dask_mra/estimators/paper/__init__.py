"""The estimator of Yin, Little and Hirn (arXiv:2402.14276): smooth, unbias, invert."""
