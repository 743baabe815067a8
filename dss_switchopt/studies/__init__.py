"""The public functions: each asks one question of a model and returns a `Result`."""
