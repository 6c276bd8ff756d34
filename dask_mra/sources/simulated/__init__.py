"""Rows that are drawn at random."""
