"""What the readers share: the request, the tables and traces that they return, and access to files."""
