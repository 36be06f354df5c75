from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.presentation import Chart, Listing, Section


@pytest.fixture
def with_sections():
    """Gives a result with further sections in its report."""

    def add(result, *sections):
        shown = result._presentation
        return replace(result, _presentation=replace(shown, sections=[*shown.sections, *sections]))

    return add


@pytest.fixture
def every_style():
    """A made-up section with a chart of each style, and a table long enough for filters."""
    rows = pd.MultiIndex.from_product([["north", "south"], ["a", "b"], range(60, 70)], names=["place", "group", "age"])
    rows = rows.to_frame(index=False).assign(mean=lambda t: (t["age"] - 55) * np.where(t["place"] == "north", 1, 10.0))
    rows = rows.assign(lower=rows["mean"] - 2, upper=rows["mean"] + 2, frequentist=rows["mean"] + 0.5)
    fan = rows.assign(inner_lower=rows["mean"] - 1, inner_upper=rows["mean"] + 1, observed=rows["mean"] - 0.5)
    values = rows[["place", "group", "age"]].assign(value=rows["mean"], centre=rows["age"] == 65, frontier=True)
    arrows = pd.DataFrame({"from": ["a", "b", "a"], "to": ["b", "a", "dead"], "move": ["onset", "cure", "death"]})
    common = {"series": ["group"], "views": ["place"]}
    charts = [
        Chart("fan", "A fan", fan, "age", x_reference=64, **common),
        *(Chart(style, f"A {style}", rows, "age", style, **common) for style in ("stack", "forest", "matrix")),
        *(Chart(style, f"Some {style}", values, "age", style, slope=1, **common) for style in ("bars", "columns")),
        Chart("cloud", "A cloud", values, "age", "cloud", slope=0.1, **common),
        Chart("diagram", "A diagram", arrows, "move", "diagram"),
    ]
    return Section("Every style", blocks=[*charts, Listing("A long table", rows.assign(sd=1 / 3))])


@pytest.fixture
def result(study):
    return bd.run(study, method="mle")
