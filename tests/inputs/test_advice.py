"""Advice works: the keys that a refusal offers are read out of its words and applied, and the study then runs.

So is the section that `bayesdis inspect` prints.
"""

import re
import tomllib

import pytest

import bayesdis as bd
from tests.inputs.formats.test_statistical import PX, WORKSPACE, XTBML
from tests.inputs.layout.test_downloads import BY_LETTER, SELECT_AND_ULTIMATE
from tests.inputs.publishers import lines
from tests.inputs.reading import save, workbook

PREVALENCE = "age,cases,total\n60-69,100,1000\n70+,300,1000\n"
LIFE = "age,mx\n60-69,0.01\n70-79,0.08\n"
# An offer such as `columns = { a = "b" }`, `columns.a = { ... }`, `sheet = "a"` or `table = 2`.
KEYS = "columns|where|omit|recode|sheet|table|decimal|uncertain"
OFFER = re.compile(rf"\b(?:{KEYS})(?:\.\w+)? = " + r'(?:\{(?:[^{}]|\{[^{}]*\})*\}|"[^"]*"|\w+)')
# The section; its file, which holds the figures above; which offer to take; and what the user puts for "...".
REFUSED = {
    "another name": ("prevalence", PREVALENCE.replace("cases", "ill"), 0, "ill"),
    "ages without a heading": (
        "prevalence",
        lines(",cases,total", *([age, 100 if age < 70 else 300, 1000] for age in range(60, 80))),
        0,
        "",
    ),
    "a decimal mark": ("prevalence", PREVALENCE.replace("1000", '"1,000"'), 0, ""),
    "sexes as 0 and 1": (
        "prevalence",
        "sex,age,cases,total\n0,60-69,40,500\n0,70+,100,500\n1,60-69,60,500\n1,70+,200,500\n",
        0,
        "",
    ),
    "a name that comes twice": ("life_table", "age,mx,mx\n60-69,0.01,0.02\n70-79,0.08,0.09\n", 0, ""),
    "groups over columns": ("life_table", ",Nord,Sud\nage,mx,mx\n60-69,0.01,0.02\n70-79,0.08,0.09\n", slice(1, 3), ""),
    "blocks": ("life_table", "age,mx\nNord\n60-69,0.02\n70-79,0.09\nSud\n60-69,0.01\n70-79,0.08\n", 0, ""),
    "per thousand": ("life_table", "age,mx\n60-69,10\n70-79,80\n", 0, "mx"),
    "no sample sizes": ("prevalence", "age,prevalence\n60-69,0.1\n70+,0.3\n", 0, ""),
    "a second table": ("life_table", f"age,lx\n60,1000\n61,990\n62,970\n\n{LIFE}", 0, ""),
}


def study(tmp_path, section, keys):
    tables = {"prevalence": save(tmp_path, PREVALENCE, "p.csv"), "life_table": save(tmp_path, LIFE, "l.csv")}
    return {"kind": "sullivan", "ages": [60, 79], "report_ages": [60], **tables, section: keys}


def disabled_years(content):
    return bd.run(content, method="mle").outcomes.query("outcome == 'disabled_years'")["frequentist"].item()


def mended(content, section, which=0, blank=""):
    """The study with the keys that its refusal offers."""
    with pytest.raises(bd.InputError) as refusal:
        bd.check(content)
    offers = OFFER.findall(str(refusal.value))
    assert offers, refusal.value
    taken = offers[which] if isinstance(which, slice) else [offers[which]]
    return content | {section: content[section] | tomllib.loads("\n".join(taken).replace('"..."', f'"{blank}"'))}


@pytest.mark.parametrize("case", REFUSED)
def test_the_keys_that_a_refusal_offers_give_the_clean_answer(tmp_path, case):
    section, text, which, blank = REFUSED[case]
    refused = study(tmp_path, section, {"file": save(tmp_path, text)})
    clean = disabled_years(study(tmp_path, "title", "Clean"))
    assert disabled_years(mended(refused, section, which, blank)) == pytest.approx(clean, rel=1e-3)


def test_the_key_that_is_offered_for_a_column_of_values_names_it(tmp_path):
    refused = study(tmp_path, "life_table", {"file": save(tmp_path, LIFE.replace("mx", "value"))})
    clean = disabled_years(study(tmp_path, "life_table", save(tmp_path, LIFE.replace("mx", "qx"), "qx.csv")))
    assert disabled_years(mended(refused, "life_table")) == clean


def test_the_sheet_or_table_that_is_offered_can_be_read(tmp_path):
    cells = [line.split(",") for line in LIFE.splitlines()]
    sections = [
        {"file": workbook(tmp_path, {"one": cells, "two": cells})},
        {"file": save(tmp_path, SELECT_AND_ULTIMATE), "columns": BY_LETTER},
        {"file": save(tmp_path, XTBML, "t0.xml")},
    ]
    for keys in sections:
        assert disabled_years(mended(study(tmp_path, "life_table", keys) | {"ages": [60, 61]}, "life_table")) > 0


def test_a_column_that_cannot_be_placed_points_to_inspect_for_a_file(tmp_path):
    with pytest.raises(bd.InputError, match=r"`bayesdis inspect table\.csv`"):
        bd.check(study(tmp_path, "life_table", save(tmp_path, "age,risk\n60,0.1\n")))


def inspected(command, *arguments):
    """What `inspect` prints, and the last section in that."""
    status, printed = command("inspect", *arguments)
    assert status == 0, printed
    return printed, tomllib.loads(printed[printed.rindex("\n[") :])


@pytest.mark.parametrize(
    ("section", "text"),
    [
        ("life_table", f"Deaths in Utopia\n\n{LIFE}".replace(",", ";")),
        ("life_table", 'Land,Klasse,mx\n"S ""üd",60-69,0.01\n"S ""üd",70-79,0.08\nNord,60-69,0.02\nNord,70-79,0.09\n'),
        ("life_table", f"age,lx\n60,1000\n61,990\n62,970\n\n{LIFE}"),
        ("prevalence", PREVALENCE.replace("age", "Klasse")),
    ],
)
def test_the_section_that_inspect_prints_gives_the_clean_answer(command, tmp_path, section, text):
    printed, pasted = inspected(command, save(tmp_path, text))
    assert "This was tried" in printed
    clean = disabled_years(study(tmp_path, "title", "Clean"))
    assert disabled_years(study(tmp_path, section, pasted[section])) == pytest.approx(clean)


def test_inspect_shows_the_header_and_what_each_column_could_be(command, tmp_path):
    printed, pasted = inspected(command, save(tmp_path, "A title\n\nWho;Band;Risk\nMen;60-69;0,1\nWomen;70+;0,2\n"))
    assert "split by semicolons" in printed and "header starts in row 3" in printed
    assert re.search(r"C +Risk +0,1, 0,2 +could be qx, mx, prevalence", printed)
    assert pasted["SECTION"]["columns"] == {"age": "Band", "sex": "Who", "ROLE": "Risk"}


def test_inspect_lists_the_tables_of_a_file_and_takes_one(command, tmp_path):
    assert "table country$pop$male" in inspected(command, WORKSPACE)[0]
    assert inspected(command, WORKSPACE, "--table", "clean")[1]["prevalence"]["table"] == "clean"
    assert list(inspected(command, save(tmp_path, PX, "table.px"))[1]) == ["prevalence"]


def test_inspect_shows_the_rows_of_a_file_that_is_refused_and_names_one_that_is_missing(command, tmp_path):
    status, printed = command("inspect", save(tmp_path, "age,qx\n60,0.1\n61,0,2\n62,0.3\n"))
    assert (status, "row 3: has 3 cells" in printed, "Row 3: '61', '0', '2'" in printed) == (0, True, True)
    assert command("inspect", tmp_path / "none.csv")[0] == 2
