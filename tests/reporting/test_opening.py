"""What comes first, in the page, at the terminal and in a notebook."""

import re
from dataclasses import replace
from html import unescape

import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.findings import Check
from bayesdis.presentation import Section, with_interval
from bayesdis.reporting import page
from bayesdis.reporting.sections.comparison import comparison, verdict

ODD = Check("odd-rows", when="A table has odd rows.")


def words(html):
    return unescape(re.sub(r"<[^>]*>", "", re.sub(r"(?s)<(style|script|nav).*?</\1>", "", html)))


def test_every_view_gives_the_answer_then_every_warning_then_the_table(result):
    found = [ODD.warning(f"file {n}.csv", f"has {n} <odd> rows.", "Mend them.") for n in range(5)]
    found.append(Check("amiss", when="").warning("", "Something else is amiss."))
    result = replace(result, _findings=[*result._findings, *found])
    row = result.outcomes.query("outcome == 'inactive_years' and sex == 'male' and start.isna()").iloc[0]
    figure = with_interval(row, unit="years")
    for text in (repr(result), words(page.render(result)), words(result._repr_html_())):
        places = [text.index(part) for part in (f"{figure} for men", *map(str, found), "Main results")]
        assert places == sorted(places)
        assert figure in text[places[-1] :]


def test_a_section_with_an_answer_opens_the_report(result, with_sections, every_style):
    choice = replace(every_style, answer="Choose the first.")
    html = page.render(with_sections(result, choice))
    text = words(html)
    order = ["Choose the first.", "time spent inactive", "A fan", "A stack", "Main results"]
    assert sorted(order, key=text.index) == order
    assert text.count("A fan") == 1


def test_findings_come_before_the_models_and_the_methods_cite_their_source(result, with_sections):
    result = with_sections(result, Section("A check", "Text.", part="models"), Section("A finding", "Text."))
    text = words(page.render(result))
    order = ["Main results", "A finding", "Models and checks", "A check", "Did the computation", "References"]
    assert sorted(order, key=text.index) == order
    assert "The linear predictor for recovery was sex." in text and "Naka, P." in text.split("References")[1]


def test_no_heading_caption_or_cell_holds_a_key(study):
    study["assumptions"] = {"k1": 0.5, "k2": 0.5, "k3": 0.5, "benefit": 9000, "discount_rate": 0.03}
    study |= {"currency": "£", "scenarios": {"fewer_deaths": {"multiply": {"q_ii": 0.9}}}}
    text = words(page.render(bd.run(study, method="mle"))).split("Conventions")[0]
    assert "Multiplies the mortality of the inactive by 0.9." in text and "£" in text
    assert re.findall(r"\w+_\w+|\bk[123]\b", text) == []


def test_a_gap_between_the_approaches_is_put_in_words(result):
    def with_posterior(shift):
        def shifted(table):
            se = table["frequentist_se"]
            mean = table["frequentist"] + shift * se
            return table.assign(mean=mean, sd=se, lower=mean - 2 * se, upper=mean + 2 * se)

        shown = replace(result._presentation, headline=shifted(result._presentation.headline))
        tables = result.tables | {"outcomes": shifted(result.outcomes)}
        return replace(result, method="nuts", tables=tables, _presentation=shown)

    assert "main results agree" in verdict(with_posterior(0.4))
    assert "differ for every main result" in verdict(with_posterior(0.6))
    assert "lies inside" in verdict(with_posterior(0.6)) and "lies inside" not in verdict(with_posterior(3))
    assert "The likely reason: " in comparison(with_posterior(3)).text


def test_the_page_stops_growing_with_the_strata(result, with_sections, every_style, monkeypatch):
    monkeypatch.setattr(page, "MOST_POINTS", 400)
    fan, sizes = every_style.blocks[0], []
    for copies in (10, 40):
        data = pd.concat(fan.data.assign(place=fan.data["place"] + f" {n}") for n in range(copies))
        grown = with_sections(result, Section("Many", blocks=[replace(fan, data=data)]))
        html = page.render(grown)
        sizes.append(len(html))
        assert sum(name.startswith("fan_") for name in grown.figures) == 2 * copies
    assert "the first 20 of 80 figures" in html and sizes[1] < sizes[0] + 100


def test_a_difference_that_is_asked_for_is_part_of_the_answer(study):
    result = bd.run(study | {"differences": {"gap": {"from": {"sex": "male"}, "to": {"sex": "female"}}}}, method="mle")
    years = result.outcomes.query("outcome == 'inactive_years' and start.isna()").set_index("sex")["frequentist"]
    said = re.search(r"The difference in years inactive, women less men, is ([\d.]+) years", repr(result))
    assert float(said[1]) == pytest.approx(years["female"] - years["male"], abs=0.005)
    assert "The differences asked for" in repr(result) and said[0] in page.render(result)


def test_the_methods_give_the_discount_rate_that_was_used():
    study = {"kind": "multistate", "ages": [0, 5], "states": ["ill", "dead"], "start": "ill"}
    study["transitions"] = {"death": {"from": "ill", "to": "dead", "rate": 0.2}}
    study["values"] = {"cost": {"alive": 100, "discount_rate": 0.06}}
    text = words(page.render(bd.run(study, method="mle")))
    assert "By assumption, the discount rate of the cost was 0.06." in text


def test_a_warning_begins_its_line_at_the_terminal(result):
    warned = replace(result, _findings=[ODD.warning("survey.csv", "is odd.")])
    assert "Warning: survey.csv: is odd. [odd-rows]" in repr(warned).splitlines()
