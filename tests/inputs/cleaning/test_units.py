"""Units, periods and denominators that a table names, but that its numbers alone do not show."""

import pandas as pd
import pytest

from bayesdis import InputError
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import read_table
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.counts import read_events, read_proportions
from bayesdis.studies.relational.settings import SchedulesSection
from tests.findings import codes
from tests.inputs.publishers import population, warned
from tests.inputs.reading import read, rows, save

AGES = ["65-74", "75+"]


def table(**columns):
    return pd.DataFrame({"age": AGES, **columns})


def test_shares_under_a_heading_in_per_cent_bring_a_warning():
    shares = table(**{"Prevalence (%)": [0.125, 0.31], "total": [800, 500]})
    assert codes(read(shares).notes) == {"per-cent-all-small"}
    mended = read(shares, columns={"prevalence": {"column": "Prevalence (%)", "scale": 1}})
    assert (rows(mended, "cases"), warned(mended)) == ([(100,), (155,)], [])
    assert not warned(read(shares.assign(**{"Prevalence (%)": [0.9, 3.1]})))


def test_a_standard_error_is_not_divided_where_its_prevalence_is_not():
    shares = table(**{"Prevalence (%)": [0.125, 0.31], "SE (%)": [0.01, 0.02]})
    section = SchedulesSection(file=shares, columns={"prevalence": {"column": "Prevalence (%)", "scale": 1}})
    with pytest.raises(InputError, match=r"'SE \(%\)' names a unit"):
        read_proportions(section, "schedules")


@pytest.mark.parametrize(("heading", "unit"), [("Prevalence", 1), ("Prevalence (%)", 100)])
def test_limits_are_in_the_unit_of_their_prevalence(heading, unit):
    figures = {heading: 0.5, "Lower 95% CI": 0.5 - 0.0196, "Upper 95% CI": 0.5 + 0.0196}
    shares = table(**{name: figure * unit for name, figure in figures.items()})
    section = SchedulesSection(file=shares, columns={"lower": "Lower 95% CI", "upper": "Upper 95% CI"})
    assert read_proportions(section, "schedules").frame["total"].tolist() == pytest.approx([2500, 2500], rel=1e-3)


@pytest.mark.parametrize(
    ("heading", "label", "warns"),
    [
        ("Population (1000s)", "Belgium", True),
        ("Población (miles)", "Spain", True),
        ("value", "THS_PER", True),
        ("value", "Thousand persons", True),
        ("value", "PC", True),
        ("value", "20% most deprived", False),
        ("value", "Rounded to the nearest thousand", False),
    ],
)
def test_a_unit_in_a_heading_or_a_label_is_heeded(heading, label, warns):
    people = table(**{"about": label, heading: [12.5, 30.1]})
    assert bool(warned(population(people, columns={"population": heading}), "unit-not-applied")) == warns
    assert not warned(population(people, columns={"population": {"column": heading, "scale": 1000}}))


def test_a_unit_in_a_footnote_is_heeded(tmp_path):
    path = save(tmp_path, "age,population\n65-74,12.5\n75+,30.1\n\nNote: figures are in thousands\n")
    assert "'thousands'" in warned(population(path), "unit-not-applied")[0]


def test_months_and_rates_are_not_taken_for_years_and_events_in_silence():
    counts = table(**{"events": [12, 30], "Rate": [6.1, 30.4], "exposure": [2000, 900], "Person-months": [24e3, 108e2]})
    for columns, expected in ({}, 0), ({"exposure": "Person-months"}, 1), ({"events": "Rate"}, 1):
        events = read_events(Source(file=counts, columns=columns), "onset")
        assert len(warned(events, "unit-not-applied")) == expected


def test_three_years_of_events_are_not_set_against_one_of_exposure_in_silence():
    files = [table(year="2018-2020", events=[300, 600]), table(year=2019, exposure=[10_000, 6000])]
    assert "scale = 3" in warned(read_events(Source(file=files), "onset"), "denominator-period-differs")[0]
    mended = read_events(Source(file=files, columns={"exposure": {"column": "exposure", "scale": 3}}), "onset")
    assert (rows(mended, "exposure"), warned(mended)) == ([(30_000,), (18_000,)], [])
    assert not warned(read_events(Source(file=[files[0].assign(year="2019/20"), files[1]]), "onset"))


@pytest.mark.parametrize(("label", "warns"), [("region", True), ("type", False)])
def test_one_denominator_may_serve_types_of_disability_but_not_regions(label, warns):
    cases = pd.concat([table(**{label: "a", "cases": [30, 60]}), table(**{label: "b", "cases": [40, 70]})])
    expected = {"denominator-not-divided"} if warns else set()
    assert codes(read([cases, table(total=[1000, 600])], [label]).notes) == expected


def test_rolling_periods_count_people_again():
    def survey(*periods):
        return pd.DataFrame({"year": periods, "age": "65+", "cases": [100, 110], "total": [900, 920]})

    assert "2016-2018 and 2017-2019" in warned(read(survey("2016-2018", "2017-2019")), "periods-overlap")[0]
    assert not warned(read(survey("2016-2018", "2017-2019"), ["year"]))
    assert not warned(read(survey("2010-2015", "2015-2020")))


def test_a_country_beside_its_regions_and_their_districts_is_noticed():
    sizes = {"England": 60, "North": 25, "South": 35, "Leeds": 10, "York": 15, "Kent": 14, "Devon": 21}
    cells = [(name, 60 + k, n * k, n * (k + 9)) for name, n in sizes.items() for k in (1, 2, 3)]
    survey = pd.DataFrame(cells, columns=["place", "age", "cases", "total"])
    assert 'where = { place = "England" }' in warned(read(survey), "nested-levels")[0]
    assert not warned(read(survey, where={"place": ["Leeds", "York", "Kent", "Devon"]}))
    assert "'England'" in warned(read(survey, omit={"place": "Englnd"}), "omit-matches-nothing")[0]


def test_exact_ages_in_a_text_file_are_filtered_by_their_completed_years(tmp_path):
    path = save(tmp_path, "age,cases\n64.9,0\n65.5,1\n66,0\n67.2,1\n")
    assert rows(read(path, where={"age": "65+"}), "age", "cases") == [(65, 1), (66, 0), (67, 1)]
    assert rows(read(path, omit={"age": "0-65"}), "age") == [(66,), (67,)]


def test_a_filter_that_cuts_a_band_says_which_ages_it_loses():
    survey = pd.DataFrame(
        {"age": ["55-64", "65-74", "75+", "65+"], "cases": [5, 10, 20, 30], "total": [90, 80, 70, 150]}
    )
    assert "75 to 84" in warned(read(survey, where={"age": "65-84"}), "where-cuts-band")[0]
    assert not warned(read(survey, where={"age": "55-74"}))


@pytest.mark.parametrize("labels", [["Under 5", "5-10", "10-15", "15+"], ["0-5", "5-10", "10-15", "over 15"]])
def test_bands_that_share_their_ends_may_begin_and_end_in_words(labels):
    found = rows(population(pd.DataFrame({"age": labels, "population": [4, 3, 2, 1]})), "age", "age_end")
    assert found == [(0, 4), (5, 9), (10, 14), (15, float("inf"))]


def test_counts_rounded_to_five_and_per_cents_of_a_column_raise_no_alarm():
    rounded = [table(sex="male", cases=[15, 25], total=500), table(sex="female", cases=[20, 30], total=[510, 450])]
    both = table(sex="total", cases=[30, 60], total=[1010, 950])
    assert not warned(read(pd.concat([*rounded, both])))
    assert warned(read(pd.concat([*rounded, both.assign(cases=[20, 40])])), "sexes-differ-from-total")
    assert not warned(read(pd.concat(rounded).assign(percent=[37.5, 62.5, 40, 60])))


@pytest.mark.parametrize("answers", [("Yes", "No"), ("Disabled", "Non-disabled")])
def test_the_other_answer_is_no_total(answers):
    survey = table(**dict(zip(answers, ([100, 200], [900, 500]), strict=True)))
    assert warned(read(survey, columns={"cases": answers[0], "total": answers[1]}), "total-is-non-cases")


@pytest.mark.parametrize(
    ("text", "total", "warns"),
    [
        ("age,cases,Rest,Base\n65-74,12,88,900\n75+,30,70,600\n", "Base", True),
        ("age,cases,All,Base\n65-74,12,100,900\n75+,30,100,600\n", "Base", True),
        ("Percentages\n\nage,cases,Base\n65-74,12,900\n75+,30,600\n", "Base", True),
        ("age,cases,All\n65-74,12.5,100\n75+,30,100\n", "All", True),
        ("age,cases,Rest,All\n65-74,12,88,100\n75+,30,70,100\n", "All", False),
        ("Percentages\n\nage,cases,%,Base\n65-74,18,2,900\n75+,30,5,600\n", "Base", False),
    ],
)
def test_per_cents_are_not_taken_for_people_in_silence(tmp_path, text, total, warns):
    expected = {"per-cents-as-counts"} if warns else set()
    assert codes(read(save(tmp_path, text), columns={"total": total}).notes) == expected


def test_codes_are_held_to_their_labels():
    survey = table(sex=[1, 2], cases=[10, 12], total=[90, 104])
    assert not warned(read(survey.assign(label=["Men", "Women"])))
    assert "'label'" in warned(read(survey.assign(label=["Women", "Men"])), "sex-codes-contradicted")[0]
    twice = survey.rename(columns={"age": "Age"}).assign(AGE=["Y65-74", "Y_GE75"])
    assert rows(read(twice), "age") == [(65,), (75,)]
    groups = pd.DataFrame({"Age group": [1, 2, 3], "cases": [1, 2, 3], "total": [10, 20, 30]})
    assert codes(read(groups).notes) == {"ages-may-be-codes"}


@pytest.mark.parametrize(("ends", "last"), [([64, 69, 74], 74), ([65, 70, 75], 74), ([64, 69, 120], float("inf"))])
def test_a_column_of_last_ages_closes_the_last_band(ends, last):
    survey = pd.DataFrame({"age": [60, 65, 70], "age_to": ends, "cases": [1, 2, 3], "total": [10, 20, 30]})
    assert rows(read(survey), "age_end") == [(64,), (69,), (last,)]


def test_a_key_that_the_files_name_contradicts_is_refused(tmp_path):
    paths = [save(tmp_path, "age,population\n65+,10\n", name) for name in ("women.csv", "men.csv")]
    with pytest.raises(InputError, match="is listed as male, but the file's name says female"):
        population(dict(zip(("male", "female"), paths, strict=True)))


def test_a_row_of_units_may_stand_under_the_sexes(tmp_path):
    text = "age,Male,Female\n,{0},{0}\n65-74,12.5,14\n75+,30,35\n"
    assert rows(population(save(tmp_path, text.format("(number)"))), "population") == [(12.5,), (30,), (14,), (35,)]
    with pytest.raises(InputError, match="names a unit"):
        population(save(tmp_path, text.format("(thousands)")))
    section = SchedulesSection(file=save(tmp_path, text.format("%")), columns={"prevalence": "value"}, total=200)
    assert read_proportions(section, "schedules", ["sex"]).frame["cases"].tolist() == pytest.approx([25, 60, 28, 70])


@pytest.mark.parametrize(
    ("heading", "cell", "rescaled"), [("se (%)", "1.5", {"se"}), ("se", "1.5%", {"se"}), ("se", "0.015", set())]
)
def test_a_table_names_the_columns_that_were_converted_from_per_cent(tmp_path, heading, cell, rescaled):
    source = Source(file=save(tmp_path, f"age,prevalence,{heading}\n60,0.2,{cell}\n"), columns={"se": heading})
    table = read_table(source, "prevalence", Columns(required=["age"], numbers=["prevalence", "se"]))
    assert table.rescaled == rescaled
    assert table.frame["se"].item() == pytest.approx(0.015)
    assert ("per-cent-converted" in codes(table.notes, "note")) == bool(rescaled)
