"""The report as a reader meets it: in Chromium, from a file, with no network."""

import io
from xml.etree import ElementTree

import pandas as pd
import pytest
from matplotlib.image import imread

import bayesdis as bd
from bayesdis.presentation import Chart, Listing, Section
from tests.reporting.browser import PROGRAM, Browser

pytestmark = pytest.mark.skipif(PROGRAM is None, reason="no Chromium or Chrome is on the path")

MARKUP = '</script><img src=x onerror="console.log(1)"> & "é"'
FORMULA = "=SUM(1,2)"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    running = Browser(tmp_path_factory.mktemp("browser"))
    yield running
    running.close()


def block(title):
    return f"[...document.querySelectorAll('.block')].find(b => b.querySelector('.title').textContent == {title!r})"


def button(title, words):
    return f"[...{block(title)}.querySelectorAll('button')].find(b => b.textContent.includes({words!r}))"


def next_choice(browser, title):
    browser.evaluate(f"{block(title)}.querySelector('select').focus()")
    browser.press("ArrowDown", 40)


def words_drawn(browser, title):
    return browser.evaluate(f"[...{block(title)}.querySelectorAll('svg text')].map(text => text.textContent)")


def test_a_reader_chooses_and_downloads_from_the_keyboard(browser, result, with_sections, every_style, tmp_path):
    path = with_sections(result, every_style).report(tmp_path / "report.html")
    browser.open(path)
    assert browser.evaluate("[...document.querySelectorAll('.chart')].every(chart => chart.querySelector('svg'))")
    assert not browser.evaluate(
        "[...document.querySelectorAll('svg')].some(svg => /NaN|undefined/.test(svg.outerHTML))"
    )
    bottoms = "['.answer', '.picture svg', '.known'].map(s => document.querySelector(s).getBoundingClientRect().bottom)"
    assert max(browser.evaluate(bottoms)) <= 800

    assert "5.0 (3.0 to 7.0)" in words_drawn(browser, "A forest")
    next_choice(browser, "A forest")
    assert "50.0 (48.0 to 52.0)" in words_drawn(browser, "A forest")
    svg = ElementTree.parse(browser.download(button("A forest", "SVG"))).getroot()
    assert {"A forest: south", "50.0 (48.0 to 52.0)"} <= set(svg.itertext())
    pixels = imread(browser.download(button("A cloud", "PNG")))
    assert pixels.shape[1] == 1800 and pixels[..., :3].min() < 0.2

    cells = f"[...{block('A long table')}.querySelector('tbody tr').cells].map(cell => cell.textContent)"
    assert browser.evaluate(cells) == ["a", "60", "5.0 (3.0 to 7.0)", "5.5"]
    next_choice(browser, "A long table")
    assert browser.evaluate(cells) == ["a", "60", "50.0 (48.0 to 52.0)", "50.5"]
    whole = every_style.blocks[-1].data
    saved = pd.read_csv(browser.download(button("A long table", "all 40 rows")))
    pd.testing.assert_frame_equal(saved, whole, rtol=1e-14)
    saved = pd.read_csv(browser.download(button("A long table", "the 20 rows shown")))
    pd.testing.assert_frame_equal(saved, whole[whole["place"] == "south"].reset_index(drop=True), rtol=1e-14)

    browser.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert (browser.errors, browser.requests) == ([], [path.as_uri()])

    browser.open(path, width=360)
    assert browser.evaluate("document.documentElement.scrollWidth") <= 360
    assert not browser.errors


def test_a_users_text_stays_text_in_the_script_and_the_downloads(browser, study, tmp_path):
    table = study["prevalence"]["file"]
    study["prevalence"]["file"] = table.assign(group=table["sex"].map({"male": MARKUP, "female": FORMULA}))
    study |= {"title": MARKUP, "notes": [MARKUP], "by": ["group", "sex"]}
    study["scenarios"] = {MARKUP: {"multiply": {"onset": 0.5}}}
    path = bd.run(study, method="mle").report(tmp_path / "report.html")
    browser.open(path)
    assert browser.evaluate("[document.title, document.images.length, document.scripts.length]") == [MARKUP, 0, 1]
    svg = ElementTree.parse(browser.download(button("One-year probabilities by age", "SVG"))).getroot()
    assert any(MARKUP in text for text in svg.itertext())
    assert not any(node.tag.endswith(("img", "script")) for node in svg.iter())
    text = browser.download(button("Main results", "CSV")).read_text(encoding="utf-8-sig")
    assert set(pd.read_csv(io.StringIO(text))["group"]) == {MARKUP, f"'{FORMULA}"}
    assert (browser.errors, browser.requests) == ([], [path.as_uri()])


def select(browser, title, name, words):
    label = f"[...{block(title)}.querySelectorAll('label')].find(label => label.firstChild.textContent == {name!r})"
    browser.evaluate(
        f"{{ const select = {label}.querySelector('select');"
        f"select.value = [...select.options].find(option => option.text == {words!r}).value;"
        "select.dispatchEvent(new Event('change')); }"
    )


def chosen(browser, title):
    return browser.evaluate(f"[...{block(title)}.querySelectorAll('select')].map(s => s.selectedOptions[0].text)")


def status(browser, title):
    return browser.evaluate(f"{block(title)}.querySelector('[role=status]').textContent")


def test_a_choice_is_never_changed_in_silence_and_opens_at_the_headlines_year(browser, study, with_sections, tmp_path):
    result = bd.run(study | {"years": [2020], "life_table": _dated(study)}, method="mle")
    levels = [[2019, 2020], ["cure", "work"], ["life_years", "active_years"], range(30, 70)]
    rows = pd.MultiIndex.from_product(levels, names=["year", "scenario", "outcome", "age"]).to_frame(index=False)
    rows = rows.query("scenario == 'cure' or outcome == 'active_years'").assign(value=1.0)
    views = ["year", "scenario", "outcome"]
    blocks = [
        Chart("changes", "Changes", rows, "age", views=views, reference=0),
        Chart("levels", "Levels", rows, "age", views=views, y_label="Rate", scale="log"),
        Listing("Listed", rows, absent="Nothing moves."),
    ]
    browser.open(with_sections(result, Section("More", blocks=blocks)).report(tmp_path / "report.html"))
    assert "Rate (years), log scale" in words_drawn(browser, "Levels")
    for title in ("Changes", "Levels", "Listed"):
        assert chosen(browser, title)[0] == "2020"
        select(browser, title, "Scenario", "work")
        select(browser, title, "Result", "Years alive")

    assert chosen(browser, "Changes") == ["2020", "work", "Years alive"]
    assert status(browser, "Changes").startswith("No change") and words_drawn(browser, "Changes") == []
    assert status(browser, "Listed") == "Nothing moves."
    assert status(browser, "Levels") == "There is no figure for that choice, so Scenario is now “cure”."
    select(browser, "Changes", "Scenario", "cure")
    assert status(browser, "Changes") == "" and words_drawn(browser, "Changes")
    assert not browser.errors


def _dated(study):
    return {"file": study["life_table"]["file"].assign(year=2020)}
