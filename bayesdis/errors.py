"""The exception for bad input, and the phrases that messages share."""

import difflib
from collections.abc import Iterable, Mapping


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the place, the cause and the remedy."""


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str = "row") -> str:
    """Write `1 row` or `1,200 rows`."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(word: str, known: Iterable[object]) -> str:
    """Write a sentence that offers the nearest known word, or else all of them."""
    names = {str(name).casefold(): str(name) for name in known}
    nearest = difflib.get_close_matches(word.casefold(), names, n=1)
    if nearest:
        return f"Did you mean '{names[nearest[0]]}'?"
    return f"Choose from: {listing(names.values(), 20)}." if names else "There is none to choose from."


def spans(numbers: Iterable[float]) -> str:
    """Write whole numbers as runs.

    >>> spans([16, 17, 18, 30])
    '16 to 18, 30'
    """
    runs: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return listing(first if first == last else f"{first} to {last}" for first, last in runs)


def describe(labels: Mapping[str, object]) -> str:
    """Write a stratum as `sex = male, year = 1985`."""
    return ", ".join(f"{name} = {value}" for name, value in labels.items())
