"""Grids, test signals, dilation laws and error measures."""
