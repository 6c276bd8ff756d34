"""The public functions other than those of `pipeline.py`, a file each."""
