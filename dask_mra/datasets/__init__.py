"""The xarray schemas, and the way to and from the plain dataclasses."""
