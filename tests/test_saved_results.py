"""Results saved by earlier releases open whole.

`saved/N/` holds a small result of each kind in format version N: an example, cut down and run with 10 draws.
Never rewrite one. A new format version adds a folder.
"""

import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis import checks
from bayesdis.result import FORMAT_VERSION
from tests.findings import codes

SAVED = sorted((Path(__file__).parent / "saved").glob("*/*.nc.xz"))


def test_every_format_version_has_a_saved_result():
    assert {int(path.parent.name) for path in SAVED} == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.name.partition('.')[0]}")
def test_it_opens_reports_and_projects_to_the_numbers_that_it_holds(path, tmp_path):
    (tmp_path / "results.nc").write_bytes(lzma.decompress(path.read_bytes()))
    result = bd.load(tmp_path)
    assert result.study["kind"] == path.name.partition(".")[0]
    assert all(np.isfinite(fit["posterior"]["value"]).all() for fit in result.draws.children.values())
    assert result.study["title"] in result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    conventions = result.findings["level"] == "convention"
    assert set(result.findings["code"][conventions]) == {"convention"}
    if int(path.parent.name) < 3:
        assert set(result.findings["code"][~conventions]) <= {"uncoded"}

    again = result.project(result.study["scenarios"] or {"unchanged": {}})
    for name in ("parameters", "rates", "outcomes"):
        saved = result.tables[name]
        found = again.tables[name].query("scenario != 'unchanged'") if name == "outcomes" else again.tables[name]
        pd.testing.assert_frame_equal(found[saved.columns].reset_index(drop=True), saved, rtol=1e-6, atol=1e-9)


def test_a_fits_findings_keep_their_codes_through_saving_and_projecting(tmp_path):
    ages = np.arange(60, 100)
    cases = np.rint(2000 + 1000 * np.sin(ages / 5))
    survey = pd.DataFrame({"age": ages, "cases": cases, "total": 10_000})
    study = {
        "kind": "sullivan",
        "ages": [60, 99],
        "prevalence": {"file": survey, "formula": "age + I(2 * age)"},
        "life_table": pd.DataFrame({"age": ages, "qx": 0.01 * 1.1 ** (ages - 60)}),
    }
    result = bd.run(study, method="mle")
    result.save(tmp_path)
    opened = bd.load(tmp_path)

    assert list(opened.findings) == ["level", "code", "place", "cause", "mend"]
    pd.testing.assert_frame_equal(opened.findings, result.findings)
    assert {"lack-of-fit", "aliased-terms"} <= codes(opened.project({"unchanged": {}})) & set(checks.codes())
