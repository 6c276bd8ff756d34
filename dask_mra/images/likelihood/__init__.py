"""Quadrature over the shifts, scales and angles of an object in an image."""
