"""A book of policies on the rates of one `Occupancy`."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError
from bayesdis.findings import sentences
from bayesdis.inference.estimates import MISSING, design_freedoms
from bayesdis.inference.summary import Rows
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.policies import checked_policies, read_policies
from bayesdis.outcomes.portfolio.cash_flows import CashFlows, cash_flows
from bayesdis.outcomes.portfolio.points import Book
from bayesdis.outcomes.portfolio.risk import outgo_of
from bayesdis.outcomes.portfolio.tables import BookSummary, Columns, years_covered
from bayesdis.outcomes.portfolio.values import Cells
from bayesdis.projection.base import Projection, Stepwise
from bayesdis.projection.chain import Basis
from bayesdis.projection.chain_building import chain_of
from bayesdis.projection.payments import Payments
from bayesdis.studies.core.running.tasks import on_one_thread
from bayesdis.toolkit.arguments import Layout

NAME = "value"


def tables(
    projection: Projection,
    payments: Payments,
    layout: Layout,
    table: object,
    scale: str | None,
    quantiles: Sequence[float],
    seed: int,
) -> dict[str, pd.DataFrame]:
    """The tables of `Occupancy.portfolio`."""
    quantiles = np.atleast_1d(quantiles).tolist()
    if not all(limits.TAIL <= probability <= 1 - limits.TAIL for probability in quantiles):
        raise InputError(f"`quantiles` must lie from {limits.TAIL} to {1 - limits.TAIL}, such as [0.995].")
    basis = _basis(projection, payments)
    read = read_policies(Source.model_validate({"file": table}), [], [scale] if scale else [])
    for warning in sentences(read.notes, "warning"):
        warnings.warn(warning, stacklevel=3)
    frame = read.frame
    policies = checked_policies(frame, projection.living, projection.first_age, basis.last_age)
    positions = np.array([basis.states.index(state) for state in projection.living])
    scales = frame[scale].to_numpy(dtype=float) if scale else np.ones(len(frame))
    book = Book(basis, policies.assign(state=positions[policies["state"]]), {NAME: scales})

    summary = _summary(layout)
    random = np.random.default_rng(seed)
    outgo, valued = on_one_thread(outgo_of, Cells.of(book, NAME), summary.rows, bool(quantiles), random)
    flows = on_one_thread(cash_flows, book, summary.rows.size, years_covered(policies))
    flows = CashFlows(flows.paid, flows.people[:, positions])
    return {
        "portfolio": _frame(summary.measures(outgo, quantiles, random)),
        "cash_flows": _frame(summary.cash_flows(flows, [NAME], projection.living)),
        "policies": _frame([summary.policies(policies, valued, {})]),
    }


def _basis(projection: Projection, payments: Payments) -> Basis:
    if not isinstance(projection, Stepwise):
        raise InputError(
            "A portfolio needs an Occupancy from `project`, or from a multistate study. In a working_age study, add "
            "[portfolio]."
        )
    schedule = projection.schedule.telling_apart([payments]) if payments.window else projection.schedule
    chain = chain_of(schedule, {NAME: payments})
    return Basis(projection.states, int(schedule.ages[0]), projection.last_age, chain.per_year, lambda *ages: chain)


def _summary(layout: Layout) -> BookSummary:
    markers = layout.markers
    freedoms = design_freedoms(layout.labelled([np.zeros(1)], {}))
    draws = 0 if MISSING["posterior"] in markers else layout.rows.draws
    rows = Rows(layout.rows.replicates, draws, freedoms)
    return BookSummary(rows, 0.95, MISSING["frequentist"] not in markers, MISSING["replicates"] not in markers)


def _frame(pieces: Iterable[Columns]) -> pd.DataFrame:
    frames = [pd.DataFrame(piece, range(max(map(np.size, piece.values())))) for piece in pieces]
    return pd.concat(frames, ignore_index=True)
