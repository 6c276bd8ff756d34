"""The grid, the group and the noise of images."""
