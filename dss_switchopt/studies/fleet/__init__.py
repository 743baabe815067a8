"""`fleet`: one budget of devices shared between many models."""
