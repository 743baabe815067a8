"""Size limits. They lie well above real use, and turn a runaway input into a quick refusal."""

MAX_FILE_BYTES = 1024**3
MAX_RULES_BYTES = 16 * 1024**2
MAX_WORKBOOK_BYTES = 256 * 1024**2
MAX_BUSES = 5_000_000
MAX_CELLS = 250_000_000
MAX_REDIRECT_DEPTH = 64
MAX_SCRIPT_FILES = 100_000
MAX_DEVICES = 10_000
MAX_SOLVER_BYTES = 1536 * 1024**2
# HiGHS keeps many copies of its matrix, above all when it branches.
MAX_CUT_ENTRIES = 2_000_000
MAX_EXHAUSTIVE_PLANS = 30_000_000
MAX_YEARS = 1_000_000
MAX_SAMPLES = 100_000
# A larger standard deviation of a rate is a percentage that was taken for a share.
MAX_SPREAD = 3.0
# No length, load, rate or price is this large, and products of such figures stay finite.
MAX_FIGURE = 1e15
ENGINE_TIMEOUT_SECONDS = 120.0
