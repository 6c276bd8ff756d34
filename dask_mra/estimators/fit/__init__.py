"""Fitting a signal, its dilation law and the noise to the measured moments."""
