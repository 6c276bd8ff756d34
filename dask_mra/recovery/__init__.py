"""What all methods and all kinds of data share on the way from sums to a result."""
