"""What a finished study knows: its plain data, its tables and cautions, and its file."""
