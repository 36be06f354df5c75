from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from scipy.special import expit

from bayesdis import cli

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")

SLOW_FILES = ("test_notebooks", "test_docs", "test_multistate", "test_frailty", "test_compiling", "test_packaging")


def pytest_collection_modifyitems(items):
    """The slowest files first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.stem not in SLOW_FILES)


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line in this process. Gives its exit status and all that it printed."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["bayesdis", *map(str, arguments)])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        monkeypatch.setattr(cli, "gc", Mock())
        with pytest.raises(SystemExit) as stop:
            cli.main()
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return run


@pytest.fixture
def study():
    """A small working-age study whose tables are DataFrames of expected counts."""
    rows = pd.MultiIndex.from_product([["male", "female"], range(30, 41)], names=["sex", "age"]).to_frame(index=False)
    female = rows["sex"] == "female"
    return {
        "kind": "working_age",
        "by": ["sex"],
        "ages": [30, 40],
        "prevalence": {
            "file": rows.assign(cases=np.rint(500 * expit(-4 + 0.05 * rows["age"] + 0.3 * female)), total=500),
            "formula": "age",
        },
        "recovery": {"file": rows.assign(cases=20 - 4 * female, total=100), "formula": "sex"},
        "life_table": {"file": rows.assign(qx=0.0001 * rows["age"])},
    }
