"""Relational studies whose tables have open or wide bands, or lack a `by` column."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayesdis as bd
from bayesdis.inference.fitting import Sampling
from bayesdis.studies.core.loading import validate
from bayesdis.studies.core.pipeline import prepare
from bayesdis.studies.relational.settings import RelationalStudy
from tests.findings import codes, found
from tests.tables import value

AGES = np.arange(40, 111)
HAZARD = 0.002 * np.exp(0.095 * (AGES - 40))
ALIVE = np.exp(HAZARD - HAZARD.cumsum())
LIVED = ALIVE * -np.expm1(-HAZARD) / HAZARD  # the population is stationary
LIFE_TABLE = pd.DataFrame({"age": [*AGES[:-1], "110+"], "mx": HAZARD})
STANDARD = expit(-3 + 0.07 * (AGES - 40))
TRUTH = expit(-1 + 1.6 * logit(STANDARD))
FIVES = range(40, 100, 5)


def banded(share, starts):
    labels = [f"{a}-{b - 1}" for a, b in pairwise(starts)] + [f"{starts[-1]}+"]
    cases, total = (np.add.reduceat(1e5 * LIVED * p, np.array(starts) - 40) for p in (share, 1))
    return pd.DataFrame({"age": labels, "cases": cases, "total": total.round()})


def study(**changes):
    tables = {"schedules": banded(TRUTH, FIVES), "standard": banded(STANDARD, FIVES)}
    return {"kind": "relational", "forms": ["brass"], **tables, **changes}


def prepared(**changes):
    return prepare(validate(RelationalStudy, study(**changes), "study"), Sampling("mle", 0, 100))


def warned(code, **changes):
    """The text of the study's warnings with this code, which is empty if it has none."""
    return " ".join(map(str, found(prepared(**changes).findings, code)))


def test_a_graduated_open_band_runs_to_the_end_of_life():
    standard = banded(STANDARD, range(40, 80, 5))
    result = bd.run(study(standard=standard, life_table=LIFE_TABLE, report_ages=[85]), method="mle")
    old = AGES >= 85
    years = TRUTH[old] @ LIVED[old]
    assert value(result.outcomes, outcome="people") == pytest.approx(1e5 * years, rel=0.01)
    assert value(result.outcomes, outcome="disabled_years") == pytest.approx(years / ALIVE[old][0], rel=0.01)
    assert not codes(result) & {"open-band-graduated-short", "open-band-truncated", "standard-without-totals"}
    text = warned("open-band-graduated-short", standard=standard)
    assert "75" in text
    assert "95" in text


def test_the_oldest_tenth_of_a_graduated_open_band_share_one_age():
    inputs = prepared(
        standard=banded(STANDARD, range(40, 80, 5)), schedules=banded(TRUTH, FIVES[:9]), life_table=LIFE_TABLE
    ).inputs
    last = inputs.standard({}, None).iloc[-1]
    share = LIVED[::-1].cumsum()[::-1] / LIVED[AGES >= 75].sum()
    assert (last["age"], last["age_end"]) == (AGES[share >= 0.1].max(), np.inf)
    assert last["total"] == pytest.approx(1e5 * LIVED[last["age"] <= AGES].sum(), rel=0.01)


def test_bare_rates_are_weighted_by_the_years_lived_in_an_open_band():
    tables = {"standard": pd.DataFrame({"age": AGES, "prevalence": STANDARD}), "schedules": banded(TRUTH, FIVES[:6])}
    mode = prepared(**tables, life_table=LIFE_TABLE).jobs[0].model.binomial_mode()
    assert [mode["alpha"].item(), mode["beta"].item()] == pytest.approx([-0.5, 1.6], abs=0.005)
    assert "age 65" in warned("standard-without-totals", **tables)


def test_an_open_band_is_not_fitted_to_a_short_standard_in_silence():
    short = banded(STANDARD, FIVES)[:8]
    assert "65 to 79" in warned("open-band-truncated", standard=short, schedules=banded(TRUTH, FIVES[:6]))


def test_a_report_age_or_a_scenario_inside_a_wide_band_is_warned_of():
    tables = {"schedules": banded(TRUTH, FIVES[:6]), "standard": banded(STANDARD, FIVES[:6])}
    assert not warned("age-inside-band", **tables, report_ages=[42, 65])
    text = warned("age-inside-band", **tables, report_ages=[80])
    assert "age 80" in text
    assert "65+" in text
    late = {"late": {"multiply": {"prevalence": 0.5}, "ages": [85, 120]}}
    assert "scenario late" in warned("age-inside-band", **tables, scenarios=late)


def test_areas_in_wide_bands_are_warned_of_and_graduation_mends_them():
    areas = banded(STANDARD, [40, 65]).assign(area="town")
    coarse = expit(-1 + 1.6 * logit(areas["cases"] / areas["total"])) @ areas["total"] / (1e5 * TRUTH @ LIVED)
    assert f"{1 - coarse:.0%} too low" in warned("area-bands-wider", areas=areas)
    assert not warned("area-bands-wider", areas=banded(STANDARD, FIVES).assign(area="town"))
    result = bd.run(study(areas={"file": areas, "graduate": True}, life_table=LIFE_TABLE), method="mle")
    assert value(result.outcomes, area="town", outcome="people") == pytest.approx(1e5 * TRUTH @ LIVED, rel=0.02)


def test_areas_in_narrower_bands_than_the_fit_or_in_one_band_are_warned_of():
    wide = {"schedules": banded(TRUTH, FIVES[:6]), "standard": banded(STANDARD, FIVES[:6])}
    assert warned("area-bands-narrower", **wide, areas=banded(STANDARD, FIVES).assign(area="town"))
    one = {"file": banded(STANDARD, [40]).assign(area="town"), "graduate": True}
    assert "38% too low" in warned("area-bands-wider", areas=one, life_table=LIFE_TABLE)


def test_people_are_shared_by_types_of_disability_and_not_by_regions():
    def by(name, size=1):
        counts = banded(TRUTH, FIVES)
        other = counts.assign(cases=counts["cases"] * size / 2, total=counts["total"] * size)
        return {"by": [name], "schedules": pd.concat([counts.assign(**{name: "a"}), other.assign(**{name: "b"})])}

    assert prepared(**by("type")).inputs.counts_people
    assert not warned("strata-share-population", **by("type"))
    assert "tenure" in warned("strata-share-population", **by("tenure", 3))
    assert not prepared(**by("education")).inputs.counts_people
    with pytest.raises(bd.InputError, match="each education would be given this whole population"):
        prepared(**by("education"), areas=banded(STANDARD, FIVES).assign(area="town"))


def test_a_standard_of_one_sex_does_not_count_the_people_of_both():
    tables = {
        "schedules": banded(TRUTH, FIVES).assign(sex="total"),
        "standard": banded(STANDARD, FIVES).assign(sex="f"),
    }
    assert warned("standard-of-one-sex", **tables)
