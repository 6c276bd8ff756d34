"""All that only images need. `kind.py` is the way in."""
