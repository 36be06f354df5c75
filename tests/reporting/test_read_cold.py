"""What a stranger would take from the report is true: its reasons, captions, colours and names."""

import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.presentation import Chart, Listing, Section
from bayesdis.reporting import page
from bayesdis.reporting.opening import main_results, picture
from bayesdis.reporting.sections.methods import account
from bayesdis.reporting.sections.reasons import Reasons
from bayesdis.reporting.sections.scenarios import scenarios
from bayesdis.reporting.tables import readable
from bayesdis.reporting.words import Words
from bayesdis.studies.core import limit_effects
from tests.reporting.test_opening import words

UNCERTAIN = {"dist": "Beta", "mu": 0.5, "sigma": 0.05}


@pytest.fixture
def appraisal():
    """It has no fit, so a posterior costs nothing."""
    return {
        "kind": "multistate",
        "currency": "£",
        "ages": [60, 70],
        "states": ["A", "dead"],
        "start": "A",
        "transitions": {"death": {"from": "A", "to": "dead", "rate": {"dist": "Gamma", "mu": 0.2, "sigma": 0.05}}},
        "values": {"cost": {"alive": 100, "discount_rate": 0.06}},
        "scenarios": {"pill": {"multiply": {"death": 0.5}, "add": {"cost_alive": 500}}},
        "decision": {"cost": "cost", "effect": "life_expectancy", "thresholds": [1500, 1800]},
    }


def run(study):
    return bd.run(study, method="laplace", draws=100, cores=1)


def texts(figure):
    return " ".join(text.get_text().replace("\n", " ") for text in figure.texts)


@pytest.mark.parametrize(
    ("source", "ratio", "is_blamed"),
    [("k3", 0.5, True), ("k3 (male)", 0.5, True), ("k3", 2, False), ("mortality", 0.5, False)],
)
def test_only_a_distribution_of_the_studys_is_said_to_be_held_fixed(result, source, ratio, is_blamed):
    row = result.outcomes.iloc[0].to_dict()
    drivers = pd.DataFrame([{"sex": row["sex"], "outcome": row["outcome"], "source": source, "share": 0.9}])
    study = result.study | {"assumptions": {"k3": UNCERTAIN}}
    reasons = Reasons(replace(result, study=study, tables=result.tables | {"drivers": drivers}))
    assert ("holds it fixed" in reasons.of(row | {"width_ratio": ratio}, centre=False)) == is_blamed


def test_the_scenario_figure_has_every_result_that_moves_and_says_whose(study):
    study["values"] = {f"cost_{n}": {"states": {"inactive": n}} for n in range(1, 5)}
    result = bd.run(study | {"scenarios": {"cure": {"multiply": {"recovery": [1.5, 2]}}}}, method="mle")
    chart = next(block for block in scenarios(result).blocks if isinstance(block, Chart))
    moved = result.contrasts.query("frequentist.abs() > 1e-9 and start.isna()")
    assert set(chart.data["outcome"]) == set(moved["outcome"]) and moved["outcome"].nunique() > 6
    assert "These figures are from age 30." in texts(result.figures["scenarios"])


def test_a_decision_says_what_is_compared_and_on_what_basis(appraisal):
    result = run(appraisal)
    text = words(page.render(result))
    assert "- pill: Multiplies death by 0.5; adds 500 to the cost of a year alive." in repr(result)
    basis = "Cost: in £ at the study's own prices, discounted at 6% a year. Life expectancy, to age 70: not discounted."
    assert basis in repr(result) and basis in texts(result.figures["plane"])
    assert result.figures["plane"].axes[0].get_xlabel().endswith("(years)")

    listed = text.split("The EVPI at each threshold")[1].split("What is worth learning")[0]
    shown = [float(figure.replace(",", "")) for figure in re.findall(r"£([\d,.]+\d)", listed)]
    evpi = result.tables["decision"].query("measure == 'evpi'")
    assert shown == pytest.approx(evpi[["threshold", "mean"]].to_numpy().ravel(), rel=0.005)


def test_a_table_of_values_says_how_they_are_discounted_and_deferred(appraisal):
    del appraisal["decision"], appraisal["scenarios"]
    appraisal["assumptions"] = {"discount_rate": 0.035}
    appraisal["values"] = {"benefit": {"states": {"A": 100}, "deferred": 0.25, "maximum_term": 2, "escalation": 0.02}}
    assert (
        "Benefit: in £ at the study's own prices, discounted at 3.5% a year, with amounts that rise at 2% a year, "
        "deferred 3 months, paid for at most 2 years of a stay."
    ) in repr(bd.run(appraisal, method="mle"))


def test_a_column_has_one_form_for_figures_of_like_size():
    means = np.array([530e3, 900e3, 1.4e6])
    rows = pd.DataFrame({"mean": means, "lower": 0.6 * means, "upper": 1.4 * means, "frequentist": np.nan})
    table = readable(Listing("", rows, units={"mean": "people"}), Words())
    assert [cell.split()[0] for (cell,) in table.rows] == ["0.53m", "0.90m", "1.4m"]


def test_a_long_trend_is_a_line_through_every_year_and_the_last_leads(result):
    main = result._presentation.headline
    years = pd.concat([main.assign(year=year) for year in range(2004, 2021)], ignore_index=True)
    result = replace(result, _presentation=replace(result._presentation, headline=years))
    assert picture(result).style == "lines"
    assert result.figures["headline"].axes[0].lines[0].get_xdata().tolist() == list(range(2004, 2021))
    assert main_results(result).data["year"].iloc[0] == 2020


def test_a_series_keeps_its_colour_and_an_uneven_axis_is_marked(result, with_sections):
    rows = pd.DataFrame({"outcome": ["active_years", "inactive_years"] * 2, "age": [1, 1, 2, 2], "value": 1.0})
    result = with_sections(
        result, Section("More", blocks=[Chart("own", "", rows, "age", series=["outcome"], scale="log")])
    )
    colours = {view.name: dict(zip(view.series, view.colours, strict=True)) for view in page.all_views(result)}
    assert list(colours["own"]) == list(colours["headline"])[::-1]
    assert colours["own"] == colours["headline"]
    assert colours["occupancy"]["Inactive"] == colours["own"]["Years inactive"]
    assert set(colours["transitions"].values()).isdisjoint(colours["own"].values())
    assert "log scale" in result.figures["own"].axes[0].get_ylabel().lower()


def test_the_opening_picture_needs_no_script(result):
    image = re.search(r'<img alt="[^"]*" src="data:image/svg\+xml;base64,([^"]+)', page.render(result))[1]
    assert {"Years inactive", "Men"} <= set(ElementTree.fromstring(base64.b64decode(image)).itertext())


def test_a_limit_says_how_far_the_answer_rests_on_the_draws_that_met_it(result):
    life = np.r_[np.full(50, 8.0), np.full(50, 10.0)][:, None]
    labels = {"sex": "male", "outcome": "life_years", "age": 30}
    (piece,) = limit_effects.pieces({"Capped": life[:, 0] < 9, "Always": life[:, 0] > 0}, [(labels, life)])
    tables = {limit_effects.TABLE: pd.DataFrame(piece)}
    study = result._prepared.inputs.study

    def said(limit, lower, upper):
        headline = pd.DataFrame([labels | {"mean": 9.0, "lower": lower, "upper": upper}])
        return limit_effects.sentence(limit, tables, replace(result._presentation, headline=headline), study)

    assert said("Capped", 8, 10).startswith("This may affect the answer")
    assert said("Capped", 8, 10).endswith("years alive for men, from 9.0 years (8.0 to 10.0) to 10.0 years.")
    assert said("Capped", 1, 20).startswith("This matters little")
    assert said("Always", 8, 10) == limit_effects.UNMEASURED


def test_a_mailed_report_lists_the_limits_that_were_met(study):
    result = bd.run(study | {"scenarios": {"flood": {"multiply": {"onset": 500}}}}, method="mle")
    (warning,) = (warning for warning in result.warnings if "held at the bound" in warning)
    assert limit_effects.IN_SCENARIOS in warning and ".csv" not in warning
    assert "30 to 39" in words(page.render(result)).split("met a floor or a cap")[-1].split("The fitted")[0]


def test_labels_name_things_for_the_reader_and_leave_the_tables_alone(appraisal, tmp_path):
    early = {"name": "early disease", "description": "No symptoms yet."}
    appraisal["labels"] = {"A": early, "pill": "a daily pill", "base": "usual care", "cost": "cost to the NHS"}
    result = run(appraisal)
    result.save(tmp_path / "out")
    text = words((tmp_path / "out/report.html").read_text(encoding="utf-8")).split("Conventions")[0]
    assert "the best strategy is “usual care”" in text or "the best strategy is “a daily pill”" in text
    assert "Cost to the NHS" in text and "Years in the state “early disease”" in text and "state A" not in text
    assert "- early disease: No symptoms yet." in repr(result) and not result.warnings
    assert set(result.outcomes["scenario"]) == {"base", "pill"}

    other = bd.load(tmp_path / "out").project(
        {"scenarios": {"jab": {"multiply": {"death": 0.6}}}, "labels": {"jab": "a jab"}}
    )
    assert "usual care" in repr(other) and "a jab" in repr(other) and not other.warnings


def test_a_stratum_takes_its_label_and_a_label_of_nothing_is_warned_of(study):
    table = study["prevalence"]["file"]
    study["prevalence"]["file"] = table.assign(country="AT")
    result = bd.run(
        study | {"by": ["country", "sex"], "labels": {"AT": "Austria", "inactive_yeras": "x"}}, method="mle"
    )
    assert "for men in Austria" in repr(result) and "where country is Austria" in repr(result)
    (unused,) = result.findings.query("code == 'label-unused'").itertuples()
    assert unused.place == "labels.inactive_yeras" and "inactive_years" in unused.mend
    with pytest.raises(bd.InputError, match="both named"):
        bd.check(study | {"labels": {"male": "people", "female": "people"}})


def test_a_scenarios_rates_are_those_of_a_study_with_its_assumptions(study):
    result = bd.run(study | {"scenarios": {"low": {"set": {"k3": 0.2, "k1": 0.3}}}}, method="mle")
    own = bd.run(study | {"assumptions": {"k3": 0.2, "k1": 0.3}}, method="mle").rates
    both = result.tables["scenario_rates"].query("scenario == 'low'").merge(own, on=["sex", "quantity", "age"])
    assert {"q_ai", "q_ia", "p_ii", "inactive_share_of_deaths"} <= set(both["quantity"])
    assert both["frequentist_x"].tolist() == pytest.approx(both["frequentist_y"].tolist())
    assert len(result.figures["scenario_deaths_male"].axes) == 6


def test_the_methods_read_a_conventions_fields_and_not_its_words(result):
    reworded = replace(result, _findings=[replace(finding, cause="Other words.") for finding in result._findings])
    assert "The linear predictor for recovery was sex." in " ".join(account(reworded).paragraphs)


@pytest.mark.parametrize(("gap", "blamed"), [(0, "prevalence"), (3, "recovery")])
def test_a_fit_is_not_blamed_if_what_rests_on_it_alone_agrees(result, gap, blamed):
    def differing(fit):
        details = fit.twin.details | {"differs": f"It is {fit.name}."}
        return replace(fit, twin=replace(fit.twin, details=details))

    shares = [("alone", "recovery", 0.99), ("mixed", "recovery", 0.7), ("mixed", "prevalence (male)", 0.3)]
    drivers = pd.DataFrame(shares, columns=["outcome", "source", "share"]).assign(sex="male")
    alone = {"sex": "male", "scenario": "base", "outcome": "alone", "mean": 10 + gap, "sd": 1, "lower": 8, "upper": 12}
    alone |= {"frequentist": 10, "frequentist_lower": 8, "frequentist_upper": 12}
    tables = result.tables | {"drivers": drivers, "outcomes": pd.DataFrame([alone])}
    reasons = Reasons(replace(result, _estimates=list(map(differing, result._estimates)), tables=tables))
    assert reasons.of(alone | {"outcome": "mixed", "width_ratio": 1}, centre=True) == f"It is {blamed}."
