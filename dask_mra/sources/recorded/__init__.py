"""Rows that are read from files and arrays."""
