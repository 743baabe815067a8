"""The public functions: each asks one question of a model and returns a `Result`.

Each reads from top to bottom: `prepare`, `search`, `verify`, `assemble`.
"""
