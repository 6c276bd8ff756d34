"""Figures of a recording and of its events."""
