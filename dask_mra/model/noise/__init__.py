"""Models of the noise. Each whitens, gives its log determinant, and fits itself to residuals."""
