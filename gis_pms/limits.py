"""Sizes past which input is refused at once. All are far above real use."""

FEATURES = 1_000_000
VERTICES = 50_000_000
TABLE_ROWS = 5_000_000
UNPACKED_BYTES = 4 * 1024**3
HORIZON_YEARS = 100
RUNS = 10_000
SCENARIOS = 100_000
STATES = 20
