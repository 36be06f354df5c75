"""Which class of frailty each of a panel's people is likely to be in, before anything but their first visit is seen.

A first state is not given at random: the frail are more often ill, and fewer of them reach old age. So everybody
is taken to come from one cohort, which was at the panel's youngest ages once, and has moved by the model since.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.panel.data import PanelLikelihood
from bayesdis.estimation.panel.histories import Histories
from bayesdis.markov.panel.forward import Layout
from bayesdis.markov.panel.mixture import MixtureLayout, arrival, by_class, mixture

FEWEST = 5  # classes
MOST = 17
WIDEST_GAP = 1.5  # between neighbouring classes' log rates
YOUNGEST = 0.05  # the quantile of ages at first visits that is the origin
INSTANT = 1e-6  # years: the lead-in of those who join at the origin, or before


def normal_points(count: int) -> tuple[Array, Array]:
    """An odd number of points that stand for the standard normal, and their shares.

    They are the middle ones of a Gauss–Hermite rule, whose order puts the outermost near ±3. Points beyond that
    hold almost nobody, and their rates are slow to exponentiate.
    """
    order = count**2 // 5 | 1
    points, weights = (part[(order - count) // 2 :][:count] for part in np.polynomial.hermite_e.hermegauss(order))
    return points, weights / weights.sum()


def classes_for(loading: float) -> int:
    """The fewest classes that are close enough together to act as a normal."""
    counts = range(FEWEST, MOST, 2)
    return next((n for n in counts if loading * np.diff(normal_points(n)[0]).min() <= WIDEST_GAP), MOST)


@dataclass(frozen=True)
class FrailtyCohort:
    """The panel's people, as the compiled mixture takes them."""

    origin: float  # the age
    shifted: list[int]  # the states with a shift: every living one but the commonest at the origin
    people: MixtureLayout
    leads: Layout
    weights: Array  # by person: the mean over their histories, or 0 if they have none
    unit: Array  # by person

    @classmethod
    def of(cls, likelihood: PanelLikelihood, classes: int) -> "FrailtyCohort":
        seen = likelihood.seen
        scheme = likelihood.scheme
        first = likelihood.histories.first
        person = seen.person[first]
        count = seen.first.sum()
        living = ~likelihood.scheme.absorbing
        weights = np.bincount(person, likelihood.weights[first], count) / np.bincount(person, None, count).clip(1)
        unit = np.zeros(count, dtype=int)
        unit[person] = likelihood.unit

        # A person joins with their first history of any weight.
        counted, position = np.unique(person, return_index=True)
        joins = likelihood.visits.iloc[first[position]]
        allowed = scheme.members[seen.label[first[position]]]
        ages = joins["age"].to_numpy()
        origin = float(np.quantile(ages, YOUNGEST, method="lower"))
        young = ages <= np.quantile(ages, 2 * YOUNGEST, method="lower")
        mix = (weights[counted][young] @ (allowed / allowed.sum(axis=1, keepdims=True))[young] + 0.5) * living
        shifted = [int(state) for state in np.flatnonzero(living) if state != mix.argmax()]

        # Whole years, so that people share their lead-ins.
        ends = joins[list(dict.fromkeys(["age", "state", *likelihood.covariates]))].reset_index(drop=True)
        ends["age"] = origin + np.maximum(np.floor(ages - origin + 0.5), INSTANT)
        group = np.zeros(count, dtype=np.int64)
        group[counted] = ends.groupby(list(ends), sort=False, observed=True).ngroup()
        kept = np.unique(group[counted], return_index=True)[1]
        histories, lead_ins, cells = _lead_ins(likelihood, ends.iloc[kept], allowed[kept], origin)

        frailty, shares = normal_points(classes)
        scales = np.ones((classes, len(likelihood.layout.owner)))
        scales[:, -len(likelihood.frail) :] = frailty[:, None]
        whole = (likelihood.histories.lane, person, group, lead_ins, cells)
        rest = mix / mix.sum(), np.eye(len(mix))[:, shifted], scales, frailty, shares
        people = MixtureLayout(
            *(np.array(a, np.int64, order="C") for a in whole), *(np.array(a, order="C") for a in rest)
        )
        return cls(origin, shifted, people, likelihood.layout_of(histories), weights, unit)

    def scores(self, point: Array, layout: Layout) -> Array:
        """(person, element of `point`): the gradient of each one's log likelihood, as `mixture` takes them."""
        people = self.people
        chances = mixture(point, layout, self.leads, self.people)[1]
        prior, lead_slopes = arrival(point, self.leads, people, True)
        slopes = by_class(point, layout, people.scales, True)[1]
        scores = np.zeros((len(chances), len(point)))
        for node, posterior in enumerate(chances.T):
            scores += (posterior - prior[people.group, node])[:, None] * lead_slopes[people.group, node]
            np.add.at(
                scores[:, : slopes.shape[2]], people.person, posterior[people.person, None] * slopes[people.lane, node]
            )
        return scores


def _lead_ins(
    likelihood: PanelLikelihood, groups: pd.DataFrame, allowed: Array, origin: float
) -> tuple[Histories, Array, Array]:
    """The histories, and the layout's `lead_ins` and `ends`, for groups whose covariates hold from the origin on.

    Those with the same covariates share their way, which is cut at each age at which any of them is first seen.
    """
    scheme = likelihood.scheme
    size = len(likelihood.scheme.states)
    living = ~scheme.absorbing
    reach = scheme.reachable()
    held = [name for name in likelihood.covariates if name != "age"]
    way = groups.groupby(held, sort=False, observed=True).ngroup().to_numpy() if held else np.zeros(len(groups))
    stops, first, stop = np.unique(
        np.column_stack([way, groups["age"]]), axis=0, return_index=True, return_inverse=True
    )
    follows = np.append(False, (stops[1:, 0] == stops[:-1, 0]) & (stops[:-1, 1] > origin + 0.5))
    wanted = np.zeros((len(stops), size), dtype=bool)
    np.logical_or.at(wanted, stop, allowed)
    wanted = (wanted | np.append(follows[1:], False)[:, None]) & living
    # The origin is stop 0 among the cells, and the others count from 1.
    to, target, source = np.nonzero(wanted[:, :, None] & reach.T & living)
    since = np.where(follows[to], to, 0)
    names = np.array(scheme.states, dtype=object)
    ends = groups.iloc[first[to]].assign(id=np.arange(len(to)), state=names[target])
    starts = ends.assign(age=np.append(origin, stops[:, 1])[since], state=names[source])
    visits = pd.concat([starts, ends]).sort_values("id", kind="stable", ignore_index=True)
    unwatched = replace(scheme, exact=[state for state in scheme.exact if state not in scheme.living])
    histories = Histories.of(
        visits, unwatched, likelihood.covariates, 2 * np.arange(len(to)), 2 * np.arange(len(to)) + 1
    )
    group, state = np.nonzero(allowed & living)
    lead_ins = np.column_stack([histories.lane, since * size + source, (to + 1) * size + target])
    return histories, lead_ins, np.column_stack([group, (stop[group] + 1) * size + state])
