"""What the public functions return, and the keeping of its files in an output folder."""
