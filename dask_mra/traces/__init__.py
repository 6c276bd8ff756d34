"""All that only continuous recordings need. `kind.py` is the way in."""
