"""Instruments' files, which give their own sampling rate, units and channels."""
