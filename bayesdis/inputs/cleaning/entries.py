"""What a section's `columns` may say, before any file is opened."""

from bayesdis.errors import InputError, suggestion
from bayesdis.inputs.cells.columns import ADDS_UP, Request
from bayesdis.inputs.cleaning.spares import RATIOS


def check_entries(request: Request, name: str) -> None:
    """Refuse an entry that the table has no use for, or that could only give a wrong number."""
    columns, picks = request.columns, request.source.picks
    for pair in RATIOS if not any(file.keys for file in request.source.files) else ():
        if set(pair) <= set(picks) and picks[pair[0]] == picks[pair[1]] and not isinstance(request.source.sheet, dict):
            raise InputError(
                f"{name}: `columns` takes {pair[0]} and {pair[1]} from the same cells. Give each its rows, as in "
                f'columns.{pair[0]} = {{ column = "{picks[pair[0]].names[0]}", where = {{ ... }} }}, or its file, '
                f'as in file = {{ {pair[0]} = "...", {pair[1]} = "..." }}.'
            )
    for key in request.source.columns:
        pick = request.source.picks.get(key)
        if key not in request.theirs and key not in columns.names:
            raise InputError(f"{name}: `columns` names '{key}', which is not used. {suggestion(key, columns.names)}")
        if pick is None:
            if key in columns.required:
                raise InputError(f"{name}: columns.{key} is false, but the table cannot do without {key}.")
            continue
        scalable = key in columns.covariates and key not in ("age", "sex", "year", *columns.labels)
        scalable |= key == "age" and columns.individual
        if key not in columns.numbers and (pick.where or (pick.scale and not scalable)):
            raise InputError(f"{name}: columns.{key} cannot have `where` or `scale`, which are for columns of numbers.")
        if key in columns.numbers and pick.names[1:] and (key not in ADDS_UP or len(set(pick.names)) < len(pick.names)):
            raise InputError(f"{name}: columns.{key} is a list, but only different counts or shares can be added up.")
