"""The catalogue of findings, its page in the manual, and what accepting a warning does."""

import ast
import pkgutil
import re
from collections import Counter
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

import bayesdis
from bayesdis import checks
from bayesdis.findings import Check, accepting
from scripts import reference

THIN = Check("thin-data", when="There are few rows.")
GAP = Check("age-gap", when="An age is missing.")


def test_the_page_of_findings_is_up_to_date():
    written = reference.FINDINGS_PAGE.read_text(encoding="utf-8")
    assert written == reference.findings_page(), "Run python -m scripts.reference."


def test_codes_are_unique_and_well_formed():
    counts = Counter(checks.codes())
    assert [code for code, count in counts.items() if count > 1] == []
    assert [code for code in counts if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", code)] == []


def test_every_check_is_used_outside_the_catalogue():
    used = set()
    for path in Path(bayesdis.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if "bayesdis.checks" in source and path.parent != Path(checks.__file__).parent:
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.Name):
                    used.add(node.id)
                elif isinstance(node, ast.Attribute):
                    used.add(node.attr)

    declared = set()
    for topic in pkgutil.iter_modules(checks.__path__):
        entries = vars(import_module(f"bayesdis.checks.{topic.name}"))
        declared |= {name for name, entry in entries.items() if isinstance(entry, Check)}
    assert declared - used == set()


def test_only_warnings_with_a_listed_code_are_accepted():
    findings = [THIN.warning("a", "Few."), THIN.note("b", "Few."), GAP.warning("c", "Gap.")]
    accepted = accepting(findings, ["thin-data"])
    assert [finding.level for finding in accepted] == ["accepted", "note", "warning"]
    assert accepting(accepted, []) == findings


@pytest.fixture(scope="module")
def result():
    return bayesdis.run("sullivan", method="mle", cores=1)


def test_an_accepted_warning_moves_to_the_foot_and_is_still_listed(result, tmp_path):
    findings = accepting([THIN.warning("a.csv", "Few rows."), GAP.warning("b.csv", "No age 7.")], ["thin-data"])
    result = replace(result, _findings=findings)

    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    top, foot = page.split('<h2 id="accepted">')
    assert "No age 7." in top and ">age-gap</code>" in top
    assert "Few rows." not in top
    assert "Few rows." in foot and ">thin-data</code>" in foot

    warned = [line for line in str(result).splitlines() if line.startswith("Warning: ")]
    assert warned == ["Warning: b.csv: No age 7. [age-gap]"]
    about = pd.read_excel(result.to_excel(tmp_path / "all.xlsx"), header=None, engine="calamine")
    assert "Accepted warning: a.csv: Few rows. [thin-data]" in about[0].tolist()


def test_warnings_are_folded_by_code_whatever_their_words(result):
    causes = ["Few rows.", "Hardly any people.", "One event."]
    one_code = replace(result, _findings=[THIN.warning("a.csv", cause) for cause in causes])
    assert "2 more warnings like it" in one_code._repr_html_()

    three_codes = [Check(code, "").warning(code, "Few rows.") for code in "abc"]
    assert "more warnings like it" not in replace(result, _findings=three_codes)._repr_html_()
