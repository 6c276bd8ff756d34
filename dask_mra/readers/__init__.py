"""Users' files and arrays as tables: a reader for each format, and what they share."""
