"""Recordings, real or simulated."""
