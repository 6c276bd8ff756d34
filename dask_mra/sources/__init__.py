"""Simulated and recorded observations behind one small protocol."""
