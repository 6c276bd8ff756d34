"""The data, the methods and the scores of `peers.py`."""
