"""The E-step for rows and images: a sum over a grid of poses, with each height integrated out."""
