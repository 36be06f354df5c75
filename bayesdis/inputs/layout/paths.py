"""Sex, age and answer written as one path: along a heading, or down a column as an outline.

`Sex: Males; Age: 65 to 74; Disability: Limited` and `Estimate!!Male:!!65 to 74 years:!!Limited` are such headings.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import Heading, Request
from bayesdis.inputs.cells.values import SEX_WORDS, fold, is_number, is_total, parse_label, sex_code
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.layout.blocks import Blocks
from bayesdis.inputs.layout.compound import Tagged
from bayesdis.inputs.layout.headers import Header, cells_under
from bayesdis.inputs.layout.names import ROW_LABEL

WHOLE = "Total"  # the value of a label that a path does not reach
_KEYED = re.compile(r"[^:;]+: [^;]+(; [^:;]+: [^;]+)+")


def along_headings(row: Sequence[str]) -> Tagged:
    """Split each heading that is a path into tags and a name. Returns nothing unless the paths tell ages apart."""
    tags_at: dict[int, dict[str, str]] = {}
    names_at: dict[int, tuple[str, ...]] = {}
    whole_labels: dict[int, str] = {}
    for place, name in enumerate(row):
        if _KEYED.fullmatch(name):
            pairs = (part.split(": ", 1) for part in name.split("; "))
            tags_at[place] = {key.lower() if key.lower() in ("age", "sex") else key: value for key, value in pairs}
            names_at[place] = ()
        elif "!!" in name:
            first, *steps = name.split("!!")
            steps = _without_dimension_names(steps)
            labels = [step.rstrip(":") for step in steps if _kind(step) == ROW_LABEL and not is_total(step)]
            whole_labels[place] = " / ".join(labels) or WHOLE
            tags_at[place] = dict.fromkeys(("sex", "age", ROW_LABEL), WHOLE)
            tags_at[place] |= {_kind(step): step.rstrip(":") for step in steps if not is_total(step)}
            names_at[place] = (first,)

    # A path's last answer is its label, unless several paths would then be alike.
    if len({(names_at[place], *tags.values()) for place, tags in tags_at.items()}) < len(tags_at):
        for place, label in whole_labels.items():
            tags_at[place][ROW_LABEL] = label

    distinct_tags = {tag for tags in tags_at.values() for tag in tags.items()}
    value_counts = Counter(key for key, _ in distinct_tags)
    if value_counts["age"] < 2:
        return {}

    tagged: Tagged = {}
    for place, tags in tags_at.items():
        informative = [(key, value) for key, value in tags.items() if value_counts[key] > 1 or _is_one_sex(key, value)]
        tagged[place] = tuple(sorted(informative)), names_at[place]
    return tagged


def _without_dimension_names(steps: list[str]) -> list[str]:
    """Drop a step such as `AGE` or `SEX`, which only says what the next one is."""
    following = [*map(_kind, steps[1:]), ""]
    return [step for step, kind in zip(steps, following, strict=False) if fold(step) != kind]


def down_a_column(grid: Grid, header: Header, request: Request) -> Blocks | None:
    """The labels that the first column gives, if each age in it has the same answers below it."""
    if grid.header_rows or header.ages_across or request.columns.people:
        return None
    # One letter for each row: s for a sex, a for an age, and l for any other label.
    kinds = "".join(_kind(cell)[0] for cell in cells_under(grid, header, 0))
    if len(re.findall("al", kinds)) < 2 or "aa" in kinds:
        return None

    body = grid.load(header.end, [0])
    body = body.loc[: body.index[body["_filled"] > 1].max()]
    state = dict.fromkeys(("sex", "age"), WHOLE)
    steps = {}
    answers = defaultdict(list)
    for number, cell in body[0].items():
        text = parse_label(cell).rstrip(":")
        kind = _kind(text)
        if kind == "sex" and not (is_total(text) and state["age"] != WHOLE):
            state = {"sex": text, "age": WHOLE}
        elif kind == "age":
            state = state | {"age": text}
        else:
            kind = ROW_LABEL
            answers[tuple(state.values())].append(fold(text))
        steps[number] = state | {ROW_LABEL: text if kind == ROW_LABEL else WHOLE}
    if len({tuple(texts) for (_, age), texts in answers.items() if age != WHOLE}) > 1:
        return None
    names = [name for name in ("sex", "age", ROW_LABEL) if any(step[name] != WHOLE for step in steps.values())]
    headings = [Heading((name,), down=tuple((row, step[name]) for row, step in steps.items())) for name in names]
    return Blocks(headings, body.index[body["_filled"] == 1].tolist())


def _kind(step: str) -> str:
    if not is_number(step) and sex_code(step) in SEX_WORDS:
        return "sex"
    return "age" if age_or_none(step.rstrip(":")) else ROW_LABEL


def _is_one_sex(key: str, value: str) -> bool:
    return key == "sex" and SEX_WORDS.get(sex_code(value)) in ("male", "female")
