"""What the studies answer, as frozen, typed parts. Their fields are the keys of the JSON files."""
