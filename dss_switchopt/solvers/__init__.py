"""The methods that choose sites. Each takes a `Problem` and returns a `Solution`."""
