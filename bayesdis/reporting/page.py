"""The report: one HTML file that needs no network. Its words and tables are here; its script draws the figures."""

import base64
import io
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from bayesdis.findings import Finding, sentences
from bayesdis.presentation import Chart, Listing, Section
from bayesdis.reporting.export import csv_text
from bayesdis.reporting.opening import Opening, leading_table, main_results, opening_tables, picture
from bayesdis.reporting.packing import chart_content, packed
from bayesdis.reporting.sections.methods import account
from bayesdis.reporting.sections.outline import sections
from bayesdis.reporting.tables import readable
from bayesdis.reporting.views import View, coloured, views
from bayesdis.reporting.words import Words, heading
from bayesdis.result import Record
from bayesdis.threads import ignoring_warnings

# These bound the page's size, whatever the number of strata.
MOST_POINTS = 40_000  # rows behind the views of one chart
MOST_ROWS = 5000  # of one table
MOST_WRITTEN = 300  # rows of one table in the markup; the script shows the others
FEW_ROWS = 30  # beyond which a table gets filters
LONG_LABEL = 60  # letters; a column of such sentences is no filter
MOST_LEADING = 5  # rows of a table on the first screen; a longer one stays in its section
ALIKE = 3  # warnings of one code that are folded together
SVG_SETTINGS: dict[Any, str] = {"svg.fonttype": "none", "svg.hashsalt": "bayesdis"}

_SVG_LOCK = threading.Lock()
_LOADER = PackageLoader("bayesdis.reporting")
_TEMPLATES = Environment(
    loader=_LOADER,
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals["source"] = lambda name: _LOADER.get_source(_TEMPLATES, name)[0]  # a script or a style sheet


def all_views(record: Record) -> Iterator[View]:
    """Every figure of the report, and those that it leaves out."""
    charts = _charts(picture(record), sections(record, every_figure=True))
    words = coloured(charts, Words.of(record))
    for chart in charts:
        yield from views(chart, words)


def _charts(lead: Chart | None, outline: list[Section]) -> list[Chart]:
    blocks = [lead, *(block for section in outline for block in section.blocks)]
    return [block for block in blocks if isinstance(block, Chart)]


def render(record: Record) -> str:
    """The whole page."""
    lead = picture(record)
    outline = sections(record)
    words = coloured(_charts(lead, outline), Words.of(record))
    table = leading_table(record)
    table = table if table and len(table.data) <= MOST_LEADING else None
    body = [
        (section, [_block(block, words) for block in section.blocks if block not in (lead, table) and len(block.data)])
        for section in outline
    ]
    return _TEMPLATES.get_template("report.html").render(
        _first_screen(record),
        leading=table and _listing(table, words),
        picture=lead and _chart(lead, words) | {"image": _still(lead, words)},
        headline=_listing(main_results(record), words),
        sections=[(section, blocks) for section, blocks in body if blocks or section.text],
        methods=account(record),
        inputs={
            words.label("model", name): (", ".join(frame["_file"].unique()), len(frame))
            for name, frame in record.inputs.items()
            if "_file" in frame
        },
        input_notes=sentences(record._findings, "note"),
        few_rows=FEW_ROWS,
    )


def fragment(record: Record) -> str:
    """The report's opening, for a notebook. It has no script, so Matplotlib draws its picture."""
    words = Words.of(record)
    lead = picture(record)
    return _TEMPLATES.get_template("notebook.html").render(
        _first_screen(record),
        picture=lead and {"title": lead.title, "image": _still(lead, coloured([lead], words))},
        tables=[_listing(table, words, FEW_ROWS) for table in opening_tables(record)],
    )


def _first_screen(record: Record) -> dict[str, object]:
    opening = Opening.of(record)
    return {"record": record, "opening": opening, "warnings": _folded(opening.warnings)}


def _folded(findings: list[Finding]) -> list[list[Finding]]:
    """Group warnings that share a code, where there are at least `ALIKE`. Each of the others is a group of one."""
    by_code: dict[str, list[Finding]] = {}
    for finding in findings:
        by_code.setdefault(finding.code, []).append(finding)

    groups = []
    for code, alike in by_code.items():
        if code and len(alike) >= ALIKE:
            groups.append(alike)
        else:
            groups.extend([finding] for finding in alike)
    return groups


def _block(block: Chart | Listing, words: Words) -> dict[str, object]:
    return _chart(block, words) if isinstance(block, Chart) else _listing(block, words)


def _chart(chart: Chart, words: Words) -> dict[str, object]:
    figures = list(views(chart, words))
    points = 0
    kept: set[int] = set()
    for number in sorted(range(len(figures)), key=lambda number: not _is_of_headline(figures[number])):
        points += len(figures[number].rows)
        if kept and points > MOST_POINTS:
            break
        kept.add(number)
    shown = [figures[number] for number in sorted(kept)]

    caption = shown[0].arrays.caption
    if len(shown) < len(figures):
        caption += f" The page holds the first {len(shown):,} of {len(figures):,} figures; Python can draw them all."
    choices = list(dict.fromkeys(name for view in shown for name in view.choices))
    # A chart of changes has no view for a result that a scenario leaves alone.
    of_changes = "scenario" in choices and chart.reference == 0 and len(shown) == len(figures)
    selectors = {
        "choices": list(map(heading, choices)),
        "opening": next((number for number, view in enumerate(shown) if _is_of_headline(view)), 0),
        "unmoved": [n for n, name in enumerate(choices) if of_changes and name in ("scenario", "outcome")],
    }
    return {
        "is_chart": True,
        "title": chart.title,
        "caption": caption.strip(),
        "caveat": chart.caveat,
        "content": packed(chart_content(chart, shown, choices) | selectors),
    }


def _is_of_headline(view: View) -> bool:
    return view.choices.get("year") == view.arrays.words.year


def _still(chart: Chart, words: Words) -> str:
    """The view at which a chart opens, as an image, for a reader who runs no script."""
    figures = list(views(chart, words))
    return _image(next(filter(_is_of_headline, figures), figures[0]))


def _listing(listing: Listing, words: Words, most: int = MOST_ROWS) -> dict[str, object]:
    table = readable(listing, words, most)
    data = listing.data.head(most)
    rows = table.rows
    filters = [
        place
        for place, column in enumerate(table.columns)
        if column.is_label and len(rows) > FEW_ROWS and 1 < len(set(column.cells)) <= len(rows) / 2
        if max(map(len, column.cells)) < LONG_LABEL
    ]
    captions = [listing.caption, table.scope]
    if len(listing.data) > most:
        captions.append(
            f"Only the first {most:,} of {len(listing.data):,} rows are here; the result's CSV files have them all."
        )
    download = csv_text(data[[name for name in data if name[:1] != "_" and data[name].notna().any()]])
    selectors = {
        "filters": filters,
        "opening": {heading("year"): words.year},
        "absent": listing.absent if len(listing.data) <= most else "",
    }
    return {
        "is_chart": False,
        "title": listing.title,
        "caption": " ".join(filter(None, captions)),
        "table": table,
        "rows": rows[:MOST_WRITTEN],
        "count": len(rows),
        "content": packed({"csv": download, "rows": rows if len(rows) > FEW_ROWS else None} | selectors),
    }


@contextmanager
def _svg_settings() -> Iterator[None]:
    """Set `SVG_SETTINGS`, which Matplotlib reads only from its global settings, and then restore those keys alone."""
    from matplotlib import rcParams

    with _SVG_LOCK:
        before = {key: rcParams[key] for key in SVG_SETTINGS}
        rcParams.update(SVG_SETTINGS)
        try:
            yield
        finally:
            rcParams.update(before)


def _image(view: View) -> str:
    """Draw a view as an SVG data address. As an image it can run no script, whatever its labels say."""
    from bayesdis.reporting.figures.figure import draw

    text = io.StringIO()
    with _svg_settings(), ignoring_warnings("Glyph .* missing"):  # The browser's fonts draw the text.
        draw(view).savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    svg = text.getvalue()
    svg = re.sub(r"[\x00-\x08\x0b-\x1f]", "", svg[svg.index("<svg") :])  # XML has no control characters.
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
