"""The sections of benchmark.py. Each has `run(scratch, quick)`, which yields figures."""
