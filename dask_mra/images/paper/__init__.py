"""The same stages in two dimensions, which the paper names as its next step."""
