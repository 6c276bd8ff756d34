"""Users' files as tables: one reader for each format, and what they share."""
