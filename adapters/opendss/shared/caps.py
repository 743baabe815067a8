"""Size limits for scripts. They lie well above real use, and make a runaway a quick refusal."""

MAX_LINE_CHARACTERS = 16_000_000
MAX_WORD_CHARACTERS = 10_000
MAX_PARAMETERS = 20_000
MAX_SHAPE_POINTS = 50_000_000
# Redirects and variables repeat text. A script may grow by this much, or by this factor.
FREE_REPEATED_LINES = 100_000
FREE_REPEATED_CHARACTERS = 16_000_000
MAX_GROWTH = 20
