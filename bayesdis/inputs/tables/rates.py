"""Tables of known yearly rates, by age and by sex and year where given."""

from collections.abc import Sequence

from bayesdis.errors import InputError
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, read_table
from bayesdis.inputs.rows import origin, refuse_negative
from bayesdis.inputs.source import Source


def read_rates(source: Source, name: str, labels: Sequence[str] = ()) -> Table:
    """Read `age` and `rate`."""
    table = read_table(source, name, Columns(["age"], ["rate"], labels, lookup=True))
    if "rate" not in table.frame:
        raise InputError(
            f"{origin(table.frame)}: has no column 'rate'. To fit {name} to events and exposure, give it a `formula`. "
            'To take another column as its known rate, write columns = { rate = "..." }.'
        )
    refuse_negative(table.frame, "rate")
    return table
