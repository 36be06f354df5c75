"""The report: one HTML file that needs no network."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, starmap
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import rc_context

from bayesdis.findings import sentences
from bayesdis.presentation import Chart, Listing
from bayesdis.reporting.figures import View, views
from bayesdis.reporting.sections import sections
from bayesdis.reporting.text import SIMULATED, headline_table, interval_note, title
from bayesdis.reporting.words import heading, readable
from bayesdis.result import Record

type Each = Callable[[Callable[..., Any], list[tuple[Any, ...]]], Iterable[Any]]

MOST_VIEWS = 24  # of one chart; each costs time and size
MOST_ROWS = 5000
FILTER_FROM = 30  # rows
SVG = {"svg.fonttype": "none", "svg.hashsalt": "bayesdis", "font.family": "sans-serif"}
FONTS = "font-family: system-ui, 'Segoe UI', Helvetica, Arial, sans-serif !important"

_TEMPLATES = Environment(
    loader=PackageLoader("bayesdis.reporting"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def all_views(record: Record) -> Iterator[View]:
    """Every figure of the report, and those that it leaves out."""
    for section in sections(record):
        for block in section.blocks:
            if isinstance(block, Chart):
                yield from _views(record, block)


def render(record: Record, brief: bool = False, each: Each = starmap) -> str:
    """The page; or, if `brief`, only its opening as a fragment for a notebook. `each` runs the drawing."""
    body: list[dict[str, Any]] = [
        {
            "title": section.title,
            "text": section.text,
            "blocks": [
                _chart(record, block) if isinstance(block, Chart) else _listing(record, block)
                for block in section.blocks
                if not block.data.empty
            ],
        }
        for section in ([] if brief else sections(record))
    ]
    figures = [figure for section in body for block in section["blocks"] for figure in block.get("figures", ())]
    for figure, image in zip(figures, each(_image, [(figure["view"],) for figure in figures]), strict=True):
        figure["image"] = image
    return _TEMPLATES.get_template("answer.html" if brief else "report.html").render(
        record=record,
        title=title(record),
        simulated=SIMULATED if record.study["simulated"] else "",
        answer=record._presentation.answer,
        interval_note=interval_note(record),
        headline=_listing(record, Listing("", headline_table(record)), brief),
        sections=body,
        inputs={name: (", ".join(frame["_file"].unique()), len(frame)) for name, frame in record.inputs.items()},
        input_notes=sentences(record._findings, "note"),
        draws=record._draws_per_chain,
    )


def _views(record: Record, chart: Chart) -> Iterator[View]:
    return views(chart, record._presentation.names, "Simulated data" * record.study["simulated"])


def _chart(record: Record, chart: Chart) -> dict[str, Any]:
    found = list(islice(_views(record, chart), MOST_VIEWS + 1))
    shown = found[:MOST_VIEWS]
    cut = f" Only the first {MOST_VIEWS} figures are here; `Result.figures` has them all." * (len(found) > MOST_VIEWS)
    columns = list(dict.fromkeys(name for view in shown for name in view.choices))
    return {
        "title": chart.title,
        "caption": chart.caption + cut,
        "filters": [heading(name) for name in columns],
        "figures": [{"keys": [view.choices.get(name, "1") for name in columns], "view": view} for view in shown],
    }


def _image(view: View) -> str:
    """An SVG as a data address. As an image it can run no script, whatever its labels say."""
    text = io.StringIO()
    with rc_context(SVG), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser's fonts draw the text.
        view.draw(titled=False).savefig(
            text, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None}
        )
    svg = text.getvalue().replace("</style>", f" text{{{FONTS}}}</style>", 1)
    svg = re.sub(r"[\x00-\x08\x0b-\x1f]", "", svg[svg.index("<svg") :])  # XML has no control characters.
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def _listing(record: Record, listing: Listing, brief: bool = False) -> dict[str, Any]:
    most = FILTER_FROM if brief else MOST_ROWS
    table, labels = readable(listing.data.head(most), record._presentation.names, record.study["interval"])
    constant = [name for name in labels if len(table) > 1 and table[name].nunique() == 1 and len(table.columns) > 3]
    fixed = ", ".join(f"{name.lower()} {table[name].iloc[0]}" for name in constant if table[name].iloc[0])
    table = table.drop(columns=constant)
    filters = [name for name in labels if name in table and table[name].nunique() <= len(table) / 2]
    filters = [name for name in filters if len(table) > FILTER_FROM and table[name].str.len().max() < 60]
    cut = f" Only the first {most:,} of {len(listing.data):,} rows are shown." * (len(listing.data) > most)
    return {
        "title": listing.title,
        "caption": f"{f'For {fixed}. ' if fixed else ''}{listing.caption}{cut}",
        "filters": filters,
        "long": len(table) > FILTER_FROM,
        "columns": [{"name": name, "label": name in labels, "filter": name in filters} for name in table],
        "rows": table.to_numpy().tolist(),
    }
