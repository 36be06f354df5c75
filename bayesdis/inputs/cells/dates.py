"""Calendar dates. Each parser raises ValueError with the end of a sentence."""

import calendar
import datetime
import re

from bayesdis.inputs.cells.values import fold, is_number

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {form: number for number, name in enumerate(_NAMES.split(), 1) for form in (name, name[:3], name[:4])}
_TIME = re.compile(r"[t ][0-9]{1,2}:[0-9]{2}(:[0-9.]+)? ?([ap]m)? ?(z|utc|[-+][0-9:]{2,5})?$")
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})|([0-9]{4})([0-9]{2})([0-9]{2})")
_YEAR_LAST = re.compile(r"([0-9]{1,2})[-/.] ?([0-9]{1,2})[-/.] ?([0-9]{4})")
_DAY_THEN_NAME = re.compile(r"(?P<day>[0-9]{1,2})(st|nd|rd|th)?[-/. ]*(?P<month>[a-z]+)[-/., ]*(?P<year>[0-9]{4})")
_NAME_THEN_DAY = re.compile(r"(?P<month>[a-z]+)[-/. ]+(?P<day>[0-9]{1,2})(st|nd|rd|th)?[-/., ]+(?P<year>[0-9]{4})")
_SHORT_YEAR = re.compile(r"[0-9]{1,2}[-/. ]?([0-9]{1,2}|[a-z]+)[-/. ]?[0-9]{2}")


def parse_date(cell: object, day_first: bool | None = None) -> datetime.date:
    """A date, without any time of day. Unless `day_first` says, one that could be read two ways is refused.

    >>> str(parse_date("27MAY2015")), str(parse_date("03/04/2015", day_first=True)), str(parse_date("4/13/2015"))
    ('2015-05-27', '2015-04-03', '2015-04-13')
    """
    text = _TIME.sub("", fold(cell))
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
        return _date(year, month, day)
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, match.groups())
        return _in_either_order(first, second, year, day_first)

    match = _DAY_THEN_NAME.fullmatch(text) or _NAME_THEN_DAY.fullmatch(text)
    if match and match["month"] in _MONTHS:
        return _date(int(match["year"]), _MONTHS[match["month"]], int(match["day"]))
    if is_number(text):
        raise ValueError("is a number, and not a date. Write dates as 2015-05-27; for exact ages, leave `birth` out")
    if _SHORT_YEAR.fullmatch(text):
        raise ValueError("could be read two ways, since its year has two digits. Write dates as 2015-05-27")
    raise ValueError("is not a date. Write dates as 2015-05-27")


def _in_either_order(first: int, second: int, year: int, day_first: bool | None) -> datetime.date:
    if day_first is None and first != second and 0 < min(first, second) <= max(first, second) <= 12:
        raise ValueError(
            f"could be read two ways. Set day_first = true for {first} {calendar.month_name[second]}, or "
            f"day_first = false for {second} {calendar.month_name[first]}"
        )
    begins_with_day = first > 12 if day_first is None else day_first
    day = first if begins_with_day else second
    month = second if begins_with_day else first
    if day_first is not None and month > 12 >= day:
        raise ValueError(f"is not a date with the {'day' if day_first else 'month'} first, as `day_first` says")
    return _date(year, month, day)


def _date(year: int, month: int, day: int) -> datetime.date:
    try:
        return datetime.date(year, month, day)
    except ValueError:
        raise ValueError("is not a day of the calendar") from None
