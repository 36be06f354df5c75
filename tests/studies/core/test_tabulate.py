import numpy as np
import pytest

from bayesdis.inference.summary import Rows
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.tabulate import tabulate, to_frame


@pytest.mark.parametrize(("count", "interval"), [(4000, 0.95), (2, 0.95), (9, 0.01), (41, 0.95)])
def test_summaries_and_contrasts_are_numpys_whichever_quantities_are_taken_together(count, interval):
    random, rows = np.random.default_rng(0), Rows(0, count)
    values = {f"s{n}": random.lognormal(size=(rows.size, 3)) for n in range(20)} | {"fixed": np.full((1, 3), 0.1)}
    values["s7"][-1, 0], values["s8"][1, 1] = np.inf, np.nan
    base = random.lognormal(size=(rows.size, 3))
    quantities = [
        Quantity("outcomes", "x", v, {"age": [1, 2, 3]}, name) for name, v in {"base": base, **values}.items()
    ]
    pieces = tabulate(quantities, Draws(rows, 0), interval, len(values))
    outcomes, contrasts = (to_frame(name, pieces[name], []) for name in ("outcomes", "contrasts"))
    for name, cells in values.items():
        changes = contrasts[contrasts["scale"] == "difference"]
        for table, draws in (outcomes, np.broadcast_to(cells, base.shape)[1:]), (changes, (cells - base)[1:]):
            draws = np.where(np.isfinite(draws).all(axis=0), draws, np.nan)
            bounds = np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
            found = table.loc[table["scenario"] == name, ["mean", "sd", "lower", "upper"]].T
            np.testing.assert_allclose(found, [draws.mean(axis=0), draws.std(axis=0, ddof=1), *bounds], 1e-10, 1e-13)
        positive = np.where(np.isnan(draws).any(axis=0), np.nan, (draws > 0).mean(axis=0))
        np.testing.assert_array_equal(changes.loc[changes["scenario"] == name, "probability_positive"], positive)
