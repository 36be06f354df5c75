"""Numbers of people by age, and by sex and year where given."""

from collections.abc import Sequence

from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, read_table
from bayesdis.inputs.rows import refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import in_bands


def read_population(source: Source, labels: Sequence[str] = ()) -> Table:
    """Read `age` and `population`."""
    table = read_table(source, "population", Columns(["age", "population"], ["population"], labels, lookup=True))
    refuse_negative(table.frame, "population")
    return in_bands(table, source, labels)
