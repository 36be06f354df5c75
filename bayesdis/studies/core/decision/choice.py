"""The choice among strategies, in a sentence or two."""

from collections.abc import Sequence

import pandas as pd

from bayesdis.presentation import chance, scenario_name, spaced, uncapital, who


def unit_of_effect(effect: str, name: str) -> str:
    """Words for one unit of an outcome that has this readable `name`.

    >>> unit_of_effect("QALYs", "QALYs"), unit_of_effect("working_years", "Years working")
    ('QALY', 'year working')
    """
    if effect.casefold().removesuffix("s") in ("qaly", "daly", "yld", "yll"):
        return effect.upper().removesuffix("S")
    if effect.casefold() in ("deaths", "cases", "events", "admissions", "infections"):
        return effect.casefold().removesuffix("s")
    if effect.endswith(("life_expectancy", "life_years")):
        return "year of life"
    name = uncapital(name)
    return f"year {name.removeprefix('years ')}" if name.startswith("years ") else f"unit of {name}"


def case_name(row: pd.Series, labels: Sequence[str], by: Sequence[str]) -> str:
    """The people of one decision among several. `labels` tell them apart, and `all` is an empty one.

    >>> case_name(pd.Series({"sex": "male", "start": "well", "age": 50}), ["sex", "start", "age"], ["sex"])
    'men aged 50 who start in the state “well”'
    """
    patterns = {"age": "aged {}", "year": "in {}", "start": "who start in the state “{}”"}
    given = [name for name in labels if name not in by and row[name] != "all"]
    phrases = [patterns[name].format(spaced(row[name])) for name in patterns if name in given]
    phrases += [f"({spaced(name)}: {spaced(row[name])})" for name in given if name not in patterns]
    return " ".join([who(row, [name for name in by if name in labels]), *phrases])


def choice(thresholds: Sequence[str], best: Sequence[str], chances: Sequence[float], per: str) -> str:
    """The best strategy at each threshold. It begins in lower case, so that a clause may go before it.

    >>> choice(["£5", "£7"], ["base", "new_drug"], [float("nan"), 0.76], "QALY")
    'if a QALY is worth £5, the best strategy is the base scenario. At £7 it is “new drug” (76%).'
    """
    sure = "" if pd.isna(chances[0]) else f", and its chance of being best is {chance(chances[0])}"
    sentence = f"if a {per} is worth {thresholds[0]}, the best strategy is {scenario_name(best[0])}{sure}."

    later = []
    for threshold, name, before, share in zip(thresholds[1:], best[1:], best, chances[1:], strict=False):
        verb = "is still" if name == before else "is"
        clause = f"{threshold} it {verb} {scenario_name(name)}"
        if pd.notna(share):
            clause += f" ({chance(share)})"
        later.append(clause)
    if later:
        sentence += f" At {', and at '.join(later)}."
    return sentence
