"""The reference of keys and the JSON Schema say what the settings accept."""

import json
import tomllib
from collections import Counter

import pytest
from jsonschema import Draft7Validator

from bayesdis.examples import examples
from bayesdis.schema import study_schema
from scripts import reference
from tests.test_docs import PAGES, blocks

SMALL = {"kind": "sullivan", "by": "sex", "ages": [65, 90], "prevalence": "survey.csv", "life_table": {"file": "l.csv"}}


@pytest.fixture(scope="module")
def validator():
    Draft7Validator.check_schema(schema := study_schema())
    return Draft7Validator(schema)


def test_the_schema_accepts_every_study_of_the_examples_and_the_manual(validator):
    texts = [path.read_text(encoding="utf-8") for path in examples().values()]
    texts += [block for page in PAGES for block in blocks(page, "toml")]
    for study in [SMALL, *(content for content in map(tomllib.loads, texts) if "kind" in content)]:
        validator.validate(json.loads(json.dumps(study, default=str)))  # An editor gives a TOML date as text.


@pytest.mark.parametrize(
    "change",
    [{"kind": "sulivan"}, {"titel": "x"}, {"ages": [65]}, {"prevalence": {"file": "s.csv", "formla": "age"}}],
)
def test_the_schema_refuses_a_slip(validator, change):
    assert not validator.is_valid(SMALL | change)


def test_every_key_is_described():
    bare = [
        f"{section.__name__}.{name}"
        for section in reference.places()
        for name in section.model_fields
        if not reference.description(section, name)
    ]
    assert not bare


def test_the_reference_is_up_to_date_and_its_links_are_unambiguous():
    page = reference.page()
    assert reference.PAGE.read_text(encoding="utf-8") == page, "Run python -m scripts.reference"
    headings = Counter(line for line in page.splitlines() if line.startswith("#"))
    assert max(headings.values()) == 1, headings.most_common(3)
