"""What is mended, or set aside, in recorded observations."""
