"""Delimited text: its encoding, its dialect, its margins and its dates."""
