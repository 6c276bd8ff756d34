"""The formats of microscopes, which hold a stack or one image, and the size of its pixels."""
