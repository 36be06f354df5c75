"""Ranks, gaps to the average, slope indices and trends, and their part of the report."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdis as bd
from bayesdis.errors import InputError
from bayesdis.reporting import maps
from bayesdis.reporting.opening import picture
from bayesdis.studies.core import side_by_side
from bayesdis.studies.core.areas.geography import neighbour_pairs
from bayesdis.studies.core.areas.outlines import flattened
from bayesdis.studies.core.pipeline import reopen
from scripts.areas import NAMES, country
from tests.findings import codes

FREE = "disability_free_years"
# With one open band, the years free of disability are (1 − prevalence)/rate.
AREAS = pd.DataFrame(
    {
        "area": ["Ash", "Elm", "<b>Oak</b>"] * 2,
        "sex": ["female"] * 3 + ["male"] * 3,
        "age": "65+",
        "cases": [200, 205, 400, 300, 100, 295],
        "total": 1000,
        "exposure": [1000, 2000, 5000, 4000, 1000, 1000],
    }
).assign(deaths=lambda rows: rows["exposure"] / 20)
YEARS_FREE = 20 * (1 - AREAS["cases"] / 1000)
VARIANCES = 400 * AREAS["cases"] * (1000 - AREAS["cases"]) / 1000**3


def study(rows=AREAS, **keys):
    labels = [name for name in rows if name not in ("cases", "total", "deaths", "exposure")]
    return {
        "kind": "sullivan",
        "by": ["area", "sex"],
        "prevalence": {"file": rows[[*labels, "cases", "total"]]},
        "life_table": {"file": rows[[*labels, "deaths", "exposure"]], "uncertain": False},
        "geography": {"column": "area"},
        "differences": {},
    } | keys


def run(given, method="mle"):
    return bd.run(given, method=method, cores=1)


def measured(result, measure):
    rows = result.tables["ranks"].query("outcome == @FREE and measure == @measure")
    return AREAS[["area", "sex"]].merge(rows)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "areas.geojson"
    features = [
        {"id": area, "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x + 1, 1], [x, 1]]]}}
        for x, area in enumerate([*AREAS["area"][:3], "Yew"])
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    scenarios = {"better": {"multiply": {"prevalence": 0.5}, "where": {"area": "Elm"}}}
    return run(study(geography={"column": "area", "boundaries": path}, scenarios=scenarios), "laplace")


def test_each_sex_is_ranked_apart_in_the_base_scenario(result):
    ranks = measured(result, "rank")
    assert ranks["frequentist"].tolist() == [1, 2, 3, 3, 1, 2]
    # Ash is second when Elm is above it.
    second = stats.norm.cdf((YEARS_FREE[1] - YEARS_FREE[0]) / np.sqrt(VARIANCES[0] + VARIANCES[1]))
    assert ranks["mean"][0] == pytest.approx(1 + second, abs=0.03)


def test_the_average_is_weighted_by_the_exposure_of_the_same_sex(result):
    gaps = measured(result, "gap_to_average")
    shares = AREAS["exposure"] / AREAS.groupby("sex")["exposure"].transform("sum")
    average = (shares * YEARS_FREE).groupby(AREAS["sex"]).transform("sum")
    variance = (1 - 2 * shares) * VARIANCES + (shares**2 * VARIANCES).groupby(AREAS["sex"]).transform("sum")
    assert gaps["frequentist"].tolist() == pytest.approx((YEARS_FREE - average).tolist())
    assert gaps["sd"].tolist() == pytest.approx(np.sqrt(variance).tolist(), rel=0.05)
    assert gaps["probability_positive"].round(1).tolist() == [1, 1, 0, 0, 1, 0]


def test_a_population_weighs_before_the_exposure():
    people = AREAS[["area", "sex", "age"]].assign(population=[1, 0, 0, 0, 1, 0])
    gaps = measured(run(study(population={"file": people})), "gap_to_average")
    assert gaps["frequentist"].tolist() == pytest.approx([0, -0.1, -4, -4, 0, -3.9])


def test_outcomes_that_are_gathered_in_several_passes_are_the_same(monkeypatch):
    def ranked():
        return run(study()).tables["ranks"].sort_values(["outcome", "sex", "measure", "area"], ignore_index=True)

    at_once = ranked()
    monkeypatch.setattr(side_by_side, "MOST_HELD", 4000)
    pd.testing.assert_frame_equal(ranked(), at_once)


def test_the_opening_keeps_to_one_sex_and_names_only_a_clear_extreme(result):
    women, men = result._presentation.answer.split(", and ")
    assert women.count("for women") == 2 and men.count("for men") == 2
    (said,) = result._presentation.remarks
    assert "<b>Oak</b> is the lowest" in said and "Elm is the highest" in said
    assert said.count("is the highest") == 1 and said.count("is the lowest") == 1


def test_ranks_neighbours_and_the_map_survive_saving(result, tmp_path):
    result.save(tmp_path)
    loaded = bd.load(tmp_path)
    again = loaded.project({"longer": {"multiply": {"mortality": 0.9}}})
    assert neighbour_pairs(reopen(loaded).inputs) == [("<b>Oak</b>", "Elm"), ("<b>Oak</b>", "Yew"), ("Ash", "Elm")]
    pd.testing.assert_frame_equal(again.tables["ranks"], result.tables["ranks"])
    assert picture(loaded).outlines["area"].nunique() == 4
    assert "<b>Oak" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "areas.geojson" in json.dumps(loaded.study) and "/areas.geojson" not in json.dumps(loaded.study)


def test_the_map_writes_names_as_text(result):
    figure = next(figure for name, figure in result.figures.items() if name.startswith("map"))
    assert "<b>Oak</b> ▼" in [text.get_text() for text in figure.axes[0].texts]


def test_the_picture_of_many_areas_has_each_sexs_own_extremes():
    tables, _ = country(NAMES[:14])
    keys = {"prevalence": tables["prevalence"], "life_table": {"file": tables["deaths"], "add_over": "year"}}
    found = run(study(geography=None, **keys))
    drawn = picture(found).data.query("outcome == @FREE")
    for sex, rows in found.outcomes.query("outcome == @FREE").groupby("sex"):
        order = rows.sort_values("frequentist", ascending=False)["area"].tolist()
        assert drawn["area"][drawn["sex"] == sex].tolist() == order[:6] + order[-6:]


def test_a_map_keeps_its_shape_across_the_date_line():
    square = pd.DataFrame(
        {"area": "a", "ring": 0, "x": [179, -179, -179, 179, 179], "y": [59.5, 59.5, 60.5, 60.5, 59.5]}
    )
    assert flattened(square)[["x", "y"]].max().tolist() == [1500, 1500]


def test_classes_of_colour_hold_their_values():
    classes = maps.classes(np.array([17.9, 21.0, 28.4, np.nan]), "years")
    assert [classes.labels[place] for place in classes.of_area[:3]] == ["16 to 18", "20 to 22", "28 to 30"]
    assert classes.of_area[3] == -1


def sloped(rows=AREAS, **keys):
    return study(rows, geography=None, differences={"slope": {"across": "area", **keys}})


def test_the_slope_index_is_the_weighted_regression_on_the_middle_of_each_share():
    found = run(sloped(order=["<b>oak</b>", "Ash", "Elm"])).tables["differences"]
    rows = found.query("outcome == @FREE and sex == 'female'").set_index("part")
    places = np.array([5.5, 7, 2.5]) / 8
    weights = AREAS["exposure"][:3]
    coefficients = np.polyfit(places, np.eye(3), 1, w=np.sqrt(weights))[0]
    slope = coefficients @ YEARS_FREE[:3]
    assert rows["frequentist"].to_dict() == pytest.approx(
        {"total": slope, "relative": slope / np.average(YEARS_FREE[:3], weights=weights)}
    )
    assert rows["frequentist_se"]["total"] == pytest.approx(np.sqrt(coefficients**2 @ VARIANCES[:3]), rel=0.05)


def test_groups_are_in_numerical_order_by_default():
    deciles = AREAS.assign(area=["2", "10", "1"] * 2)
    listed = run(sloped(deciles, order=[1, 2, 10])).tables["differences"]
    pd.testing.assert_frame_equal(run(sloped(deciles)).tables["differences"], listed)


def test_ranks_on_one_life_table_say_what_they_leave_out():
    found = run(study(life_table=pd.DataFrame({"age": ["65+"], "mx": 0.05})))
    assert any("share one life table" in str(finding) for finding in found._findings)


def test_one_life_table_for_all_groups_leaves_the_slope_of_life_expectancy_empty():
    life_table = pd.DataFrame({"age": ["65+"], "mx": 0.05})
    found = run(sloped(AREAS.assign(area=[1, 2, 3] * 2)) | {"life_table": life_table})
    assert found.tables["differences"].query("outcome == 'life_expectancy'")["frequentist"].isna().all()
    assert "difference-shares-life-table" in codes(found)


@pytest.mark.parametrize("keys", [{"by": ["sex"], "years": [2001, 2002, 2010]}, {"by": ["sex", "year"]}])
def test_a_trend_is_the_unweighted_slope_and_says_whether_disability_expanded(keys):
    rows = AREAS.drop(columns="area").assign(year=[2001, 2002, 2010] * 2)
    differences = {"trend": {"across": "year"}, "back": {"from": {"year": 2010}, "to": {"year": 2001}}}
    found = run(study(rows, geography=None, differences=differences, **keys))
    slopes = found.tables["differences"].query("difference == 'trend' and outcome == @FREE and part == 'total'")
    assert slopes["frequentist"].iloc[0] == pytest.approx(np.polyfit([2001, 2002, 2010], YEARS_FREE[:3], 1)[0])
    assert picture(found).x == "year" and picture(found).style == "lines"
    trend, _, backwards, unclear = found._presentation.sections[0].text.split("\n\n")
    assert trend.count("Disability expanded") == backwards.count("Disability expanded") == 2
    assert unclear.count("neither") == 2


def test_another_kind_has_ranks_for_each_start_and_a_slope_index():
    onset = pd.DataFrame({"area": ["1", "2", "3"], "age": "60+", "rate": [0.3, 0.1, 0.2]})
    given = {
        "kind": "multistate",
        "by": ["area"],
        "states": ["well", "ill", "dead"],
        "ages": [60, 70],
        "transitions": {
            "onset": {"from": "well", "to": "ill", "file": onset},
            "death": {"from": "ill", "to": "dead", "rate": 0.1},
        },
        "geography": {"column": "area"},
        "differences": {"slope": {"across": "area"}},
    }
    found = run(given)
    ranks = found.tables["ranks"].query("outcome == 'years_well' and measure == 'rank'")
    assert ranks.query("start == 'well'")["frequentist"].tolist() == [3, 1, 2]
    assert ranks.query("start == 'ill'")["frequentist"].tolist() == [1, 1, 1]
    years = -np.expm1(-10 * onset["rate"]) / onset["rate"]
    slopes = found.tables["differences"].query("outcome == 'years_well' and start == 'well' and part == 'total'")
    assert slopes["frequentist"].item() == pytest.approx((years[2] - years[0]) / (2 / 3))
    assert "How the areas compare" in [section.title for section in found._presentation.sections]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (sloped(order=["Ash", "Elm"]), "`order` misses area '<b>Oak</b>'"),
        (sloped(order=["Ash", "Elm", "Yew"]), "`order` has 'Yew', which is no area"),
        (sloped(order=["Ash", "Elm", "ash"]), "twice"),
        (sloped(), "cannot be put in numerical order"),
        (sloped(across="town"), "'town' is not in `by`"),
        (sloped(across="year"), "more than one year"),
        (sloped(to={"sex": "male"}), "either `across`"),
        (study(geography={"column": "town"}), "'town', which is not in `by`"),
        (study(AREAS.query("area == 'Ash'")), "nothing to compare"),
    ],
)
def test_faults_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        run(given)
