"""Sizes past which psa refuses at once. docs/runs.md lists them."""

FILE_BYTES = 256 * 2**20
UNPACKED_WORKBOOK_BYTES = 2**30
SCENARIO_BYTES = 2**20
ROWS = 2_000_000
COLUMNS = 5_000
SHEET_CELLS = 100_000_000
LEVELS = 20_000
FORMULA_CHARACTERS = 10_000
FORMULA_NESTING = 100
# The operations on a compiled tape: in one stratum, and in all strata together.
RECORDED = 10_000_000
UNROLLED = 100_000_000
DRAWS = 50_000_000
SOBOL_DRAWS = 2**22
SWEEP_VALUES = 500
# The values of one parameter that a study can observe.
STUDIED = 50
THREADS = 1024
