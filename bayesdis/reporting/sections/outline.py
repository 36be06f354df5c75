"""The report's sections in order: the findings, and then the models and their checks."""

from dataclasses import replace

from bayesdis.presentation import Section
from bayesdis.reporting.sections import fits
from bayesdis.reporting.sections.comparison import comparison
from bayesdis.reporting.sections.drivers import drivers
from bayesdis.reporting.sections.limits import limits
from bayesdis.reporting.sections.scenarios import scenarios
from bayesdis.result import Record


def sections(record: Record, every_figure: bool = False) -> list[Section]:
    """List the sections in order. Empty ones are left out, and those of one title are joined."""
    candidates = [
        scenarios(record),
        *record._presentation.sections,
        drivers(record, every_figure),
        comparison(record),
        fits.convergence(record),
        fits.checks(record),
        limits(record),
        fits.parameters(record),
        fits.priors(record),
    ]
    by_title: dict[str, Section] = {}
    for section in filter(None, candidates):
        first = by_title.get(section.title)
        by_title[section.title] = _joined(first, section) if first else section
    return sorted(by_title.values(), key=lambda section: (not section.answer, section.part == "models"))


def _joined(first: Section, second: Section) -> Section:
    """Join two sections. The second's blocks come before the first's last, which is its table of figures."""
    text = "\n\n".join(filter(None, [first.text, second.text]))
    return replace(first, text=text, blocks=[*first.blocks[:-1], *second.blocks, *first.blocks[-1:]])
