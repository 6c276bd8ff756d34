"""Arrays in memory, and the files that hold arrays."""
