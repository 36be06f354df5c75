"""The largest job that is accepted. Each limit is far above real use, and is checked before any work."""

from bayesdis.errors import InputError

AGE = 130
BOUNDARY_BYTES = 100 * 1024**2  # of a GeoJSON file
CUBE_CELLS = 20_000_000  # of PC-Axis, JSON-stat or an R array
DRAWS = 50_000  # per chain
FILE_BYTES = 2 * 1024**3
FORMULA_CHARACTERS = 2_000
FORMULA_COLUMNS = 500
ROWS = 50_000_000  # in one file
SCENARIOS = 1_000  # after sweeps are expanded
SHEET_CELLS = 50_000_000  # from A1 to the last filled row and column
STACKED_CELLS = 5_000_000  # of a file or sheet that `table` cuts into tables
STATES = 50
STRATA = 10_000
WHOLE_FILE_BYTES = 256 * 1024**2  # unpacked, of a format that is parsed whole: R, PC-Axis, JSON-stat, XTbML
WORKBOOK_BYTES = 1024**3  # unpacked
YEARS = 300
TAIL = 0.0005  # the least probability beyond a portfolio's quantile that its simulated books can show


def at_most(count: int, limit: int, what: str) -> None:
    """Refuse a count that is past its limit."""
    if count > limit:
        raise InputError(f"{what}: {count:,} is more than the limit of {limit:,}.")
