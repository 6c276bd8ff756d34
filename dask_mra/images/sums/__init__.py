"""The transform and the bispectrum of images."""
