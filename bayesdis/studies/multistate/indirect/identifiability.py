"""Whether the tables can tell the rates that are asked of them, as far as that shows before any fit."""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError, counted, listing
from bayesdis.estimation.indirect.model import Indirect
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.rows import refuse
from bayesdis.studies.multistate.sections.transition import Transition
from bayesdis.studies.multistate.settings import MultistateStudy

MENDS = (
    "Add another table under [evidence] or as a transition's own `file`; or give a transition a known `rate`; or give "
    "`priors` for every one of its parameters."
)
UNMOVED = 1e-10  # a relative change in an expected value that is only rounding
IMPOSSIBLE = 1e-60


def unknown_transitions(study: MultistateStudy, model: Indirect) -> list[str]:
    """List the transitions with a formula, no table of their own, and a parameter with no prior of the user's."""
    return [name for name in model.fitted if _is_unknown(study.transitions[name], model, name)]


def _is_unknown(move: Transition, model: Indirect, name: str) -> bool:
    predictor = model.fitted[name].predictor
    # `standardised` speaks for the other terms, but says nothing of where the level lies.
    shaped = "standardised" in move.priors and "Intercept" in predictor.overrides
    return not move.file and not shaped and predictor.free > 0


def refuse_unanswerable(study: MultistateStudy, model: Indirect) -> None:
    """Refuse more unknown rates than the tables give curves, one that no table sees, and counts that cannot happen."""
    unknown = unknown_transitions(study, model)
    lists = {(frozenset(table.states), frozenset(table.transitions)) for table in study.evidence.values()}
    if len(unknown) > len(lists):
        alike = " that count different things" if len(lists) < len(study.evidence) else ""
        raise InputError(
            f"There are {len(unknown)} unknown transitions ({listing(unknown)}), but only "
            f"{counted(len(lists), 'table')} of evidence{alike} ({listing(study.evidence)}). Each table gives one "
            f"curve by age, and so can pay for one unknown rate. {MENDS}"
        )

    # At rates that are all different, so that nothing cancels by chance; and then with each unknown one doubled.
    rates = np.repeat(model.cohorts.known[None], 1 + len(unknown), axis=0)
    for rate in model.fitted.values():
        rates[..., rate.move] = 0.01 * np.sqrt(2 + rate.move)
    for row, name in enumerate(unknown, 1):
        rates[row, ..., model.fitted[name].move] *= 2
    means = model.means_at(np.zeros((len(rates), len(model.to_user))), rates)
    expected = np.hstack([means[name] for name in study.evidence])
    moved = np.abs(expected[1:] / expected[0] - 1).max(axis=1, initial=0) > UNMOVED
    if unseen := [name for name, seen in zip(unknown, moved, strict=True) if not seen]:
        raise InputError(
            f"No table's expected values change with {listing(unseen)}, so the evidence ({listing(study.evidence)}) "
            f"says nothing about {'it' if len(unseen) == 1 else 'them'}. {MENDS}"
        )

    for name in study.evidence:
        table = model.tables[name]
        refuse(
            table.rows,
            (means[name][0] < IMPOSSIBLE) & (table.counts > 0),
            lambda row: (
                f"has {table.family.counts} at age {band_label(row['age'], row['age_end'])}, where `start` and the "  # noqa: B023
                f"known rates allow none. Check those, and what evidence.{name} lists"  # noqa: B023
            ),
        )


def independent_curves(study: MultistateStudy, listed: list[Array]) -> int:
    """How many of the tables' curves do not follow from the others. The shares of all living states add up to 1."""
    everyone = np.arange(len(listed[0])) < len(study.scheme.living)
    return int(np.linalg.matrix_rank(np.array([everyone, *listed]))) - 1
