import base64
import csv
import re
from xml.etree import ElementTree

import openpyxl

import bayesdis as bd

MARKUP = "<img src=x> & $a_$ {{ 1 }}"
FORMULA = "=SUM(1,2)"


def test_a_users_text_stays_text_everywhere(study, tmp_path):
    table = study["prevalence"]["file"]
    study["prevalence"]["file"] = table.assign(group=table["sex"].map({"female": MARKUP, "male": FORMULA}))
    study |= {"title": MARKUP, "by": ["group", "sex"], "scenarios": {MARKUP: {"multiply": {"onset": 0.5}}}}
    result = bd.run(study, method="mle")
    page = result.save(tmp_path / "out").read_text(encoding="utf-8")

    assert "<img src=x>" not in page + result._repr_html_()
    assert "<h1>&lt;img src=x&gt; &amp; $a_$ {{ 1 }}</h1>" in page
    image = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]+)', result._repr_html_())[1]))
    assert any(MARKUP in text for text in image.itertext())
    assert not re.search(r'(src|href)="(?!data:|#)', page)

    with (tmp_path / "out/outcomes.csv").open(encoding="utf-8") as file:
        assert {row["group"] for row in csv.DictReader(file)} == {MARKUP, f"'{FORMULA}"}
    assert set(bd.load(tmp_path / "out").outcomes["group"]) == {MARKUP, FORMULA}
    sheet = openpyxl.load_workbook(result.to_excel(tmp_path / "all.xlsx"))["outcomes"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}


def test_a_figure_shows_the_tables_numbers_and_saves_as_svg_and_png(study, tmp_path):
    result = bd.run(study, method="mle")
    figure = result.figures["transitions"]
    onset = result.rates.query("sex == 'male' and quantity == 'onset'")["frequentist"]
    assert figure.axes[0].lines[-1].get_ydata().tolist() == onset.tolist()
    for suffix, mark in (("svg", b"<svg"), ("png", b"PNG")):
        figure.savefig(tmp_path / f"figure.{suffix}")
        assert mark in (tmp_path / f"figure.{suffix}").read_bytes()[:400]


def test_a_gap_between_the_approaches_is_flagged_with_its_reason(study, tmp_path):
    study["prevalence"]["priors"] = {"standardised": {"dist": "Normal", "mu": 0, "sigma": 0.1}}
    page = bd.run(study, method="laplace", draws=250).report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert "results differ by more than half a posterior standard deviation" in page
    assert "thin enough for the prior to matter" in page


def test_matplotlib_draws_every_style(result, with_sections, every_style):
    figures = with_sections(result, every_style).figures
    for name in ("fan", "stack", "forest", "matrix", "bars", "columns", "cloud"):
        assert figures[f"{name}_south"].axes[0].has_data()
    cells = figures["matrix_south"].axes[0].images[0].get_array()
    assert cells.tolist() == [list(range(50, 150, 10))] * 2
    outer, inner = (band.get_paths()[0].vertices[:, 1] for band in figures["fan_north"].axes[0].collections[:2])
    assert (outer.min(), inner.min(), inner.max(), outer.max()) == (3, 4, 15, 16)
