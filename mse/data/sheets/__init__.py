"""Finding a yearly table in any file, and cutting it down to one stock with one row a year."""
