"""Quadrature over the shifts and scales of a pulse in a row."""
