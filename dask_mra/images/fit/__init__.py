"""The fit of an object to the moments of images."""
