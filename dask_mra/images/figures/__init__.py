"""Figures of objects and of their images."""
