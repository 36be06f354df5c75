"""A panel of people who differ for life in one unrecorded way, their frailty z.

    log rate = formula + loading · z,    z ~ Normal(shift of the first state + shift · entry age, 1)

The normal is taken at its Gauss–Hermite points, so people fall into classes, each with a Markov model of its own.
The shifts are there because a first state is not given at random: the frail are more often ill, and die sooner.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.errors import listing
from bayesdis.estimation.distributions import Distribution
from bayesdis.estimation.mode import Mode, find_mode
from bayesdis.estimation.model import Twin
from bayesdis.estimation.panel import CLUSTERED, PLAIN, Panel
from bayesdis.estimation.sandwich import Sandwich
from bayesdis.markov.mixture import People, mixture, weighted_mixture

CLASSES = 5
FRAIL, FRAIL_CLUSTERED = "frailty", "frailty_clustered"
LOADING = "frailty_loading"
# The first loading is positive, which settles which end of z is called frail.
FIRST_LOADING = Distribution(dist="LogNormal", mu=-0.7, sigma=0.8)
OTHER_LOADING = Distribution(dist="Normal", mu=0.0, sigma=1.0)
STATE_SHIFT, AGE_SHIFT = 1.0, 0.5  # prior standard deviations; the second is for ten years
DIFFERS = "The posterior allows for frailty; the frequentist fit is the Markov model, in which people are alike."

FRAILTY, SHARES = np.polynomial.hermite_e.hermegauss(CLASSES)
SHARES /= SHARES.sum()


@dataclass(frozen=True)
class FrailPanel(Panel):
    """`loadings` gives the prior of each of `likelihood.frail`. The twin stays the Markov model's maximum.

    A vector named `point` joins `sampled`, the loadings and the shifts.
    """

    loadings: Mapping[str, Distribution] = field(default_factory=dict)

    @cached_property
    def _listed(self) -> dict[str, tuple[str | None, str]]:
        own = {f"{name}: {LOADING}": (name, LOADING) for name in self.loadings}
        return self._markov._listed | own | {name: (None, name) for name in self._shifts}

    def build(self) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesdis.estimation.panel_op import FrailLogLikelihood

        likelihood, (shift, stretch) = self.likelihood, self._adjustment
        with pm.Model() as model:
            sampled = self._prior.add_to_model()
            rest = [prior.random_variable(f"loading_{n}")[None] for n, prior in enumerate(self.loadings.values())]
            if self._shifts:
                rest.append(pm.Normal("shifts", 0.0, pm.Data("shift_sd", np.array(list(self._shifts.values())))))
            pm.Deterministic("parameters", pt.concatenate([pm.Data("to_user", likelihood.to_user) @ sampled, *rest]))

            stretch = pm.Data("stretch", np.insert(stretch, self._known_at, 0.0, axis=0))
            point = pm.Data("shift", self._for_kernel(shift)) + stretch @ pt.concatenate([sampled, *rest])
            FrailLogLikelihood().observe(point, self._weights, likelihood.layout, self._people)
        return model

    def twin(self, random: np.random.Generator) -> Twin:
        twin, declared = self._markov.twin(random), self._markov.declared
        widened = declared or (self.dispersion == "auto" and self._sandwich.clear)
        cautions = [
            f"The posterior allows for frailty in {listing(self.loadings)}. The frequentist fit is the Markov model, "
            "so its coefficients, its risks and the effects of its scenarios are not those of people who differ."
        ]
        if self._sandwich.clear and not declared:
            effect = "The posterior is widened" if widened else "The intervals do not allow for that"
            cautions.append(f"People differ more than that frailty explains. {effect}.")
        return replace(
            twin,
            likelihood=FRAIL_CLUSTERED if widened else FRAIL,
            warnings=(*cautions, *twin.warnings),
            details={"differs": DIFFERS},
        )

    def starts(self, twin: Twin) -> list[Array]:
        sampled, loadings, shifts = self._split(self._maximum.point)
        sign = 1.0 if loadings[0] > 0 else -1.0
        loadings = np.append(max(sign * loadings[0], 0.1), sign * loadings[1:])
        free = [prior.unconstrained(value) for prior, value in zip(self.loadings.values(), loadings, strict=True)]
        return [np.concatenate([self._free(self.likelihood.to_user @ sampled), free, sign * shifts])]

    def ridges(self) -> list[int]:
        """A rate's mean over people is what the data fix, so its level falls as the square of its loading."""
        return list(range(len(self.likelihood.to_user), len(self.parameters) - len(self._shifts)))

    def priors(self) -> dict[str, str]:
        own = {f"{name}: {LOADING}": str(prior) for name, prior in self.loadings.items()}
        return super().priors() | own | {name: f"Normal(mu = 0, sigma = {sd:g})" for name, sd in self._shifts.items()}

    def log_likelihood(self, values: Array) -> Array:
        shift, stretch = self._adjustment
        points = shift + self._point(values) @ stretch.T
        return np.array([self._by_unit(self._unit, self._run(point, False)[0] * self._weights) for point in points])

    def classes(self, values: Array, informed: bool) -> tuple[Array, Array]:
        point = self._point(self._whole(values))
        scales = self._people.scales
        chances = self._run(point, False)[2] if informed else _chances(self._people.traits @ self._split(point)[2]).T
        return self._for_kernel(point)[: scales.shape[1]] * scales, chances

    def multipliers(self, values: Array) -> dict[str, Array]:
        """(class, draw) for each frail transition, from (draw, parameter). They are 1 in the twin's rows."""
        loadings = self._split(self._whole(values))[1]
        return {name: np.exp(np.outer(FRAILTY, own)) for name, own in zip(self.loadings, loadings.T, strict=True)}

    def chances(self, values: Array, age: float) -> Array:
        """(class, living state, draw), for people first seen at this age, or at the nearest at which any were."""
        living = np.eye(len(self.likelihood.scheme.states))[~self.likelihood.scheme.absorbing]
        ages = np.full(len(living), np.clip(age, self.entry_ages.min(), self.entry_ages.max()))
        return _chances(self._traits(living, ages) @ self._split(self._whole(values))[2].T)

    @cached_property
    def entry_ages(self) -> Array:
        """Those of the people who count."""
        return self._entries[1][self._weights > 0]

    def entry_mix(self, age: float) -> Array:
        """Shares by living state at the first visit, among the tenth of people (or 100) who enter nearest this age."""
        states, weights = self._entries[0][self._weights > 0], self._weights[self._weights > 0]
        gaps = np.abs(self.entry_ages - age)
        near = gaps <= np.quantile(gaps, min(max(0.1, 100 / len(gaps)), 1))
        counts = (weights[near] @ states[near])[~self.likelihood.scheme.absorbing]
        return counts / counts.sum()

    @cached_property
    def _markov(self) -> Panel:
        widened = {FRAIL: PLAIN, FRAIL_CLUSTERED: CLUSTERED}
        return Panel(self.likelihood, widened.get(self.dispersion, self.dispersion))

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        """By person: their first state as (person, state), shared out if its label allows several; and their age."""
        seen = self.likelihood.seen
        allowed = self.likelihood.scheme.members[seen.label[seen.first]]
        return allowed / allowed.sum(axis=1, keepdims=True), self.likelihood.visits["age"].to_numpy()[seen.first]

    @cached_property
    def _shifted(self) -> list[int]:
        """Every living state but the commonest at first visits."""
        usual = np.argmax(self._weights @ self._entries[0])
        return [int(state) for state in np.flatnonzero(~self.likelihood.scheme.absorbing) if state != usual]

    @cached_property
    def _shifts(self) -> dict[str, float]:
        """Each one's name, and its prior's standard deviation."""
        found = {f"frailty if first seen {self.likelihood.scheme.states[n]}": STATE_SHIFT for n in self._shifted}
        return found | ({"frailty if first seen ten years older": AGE_SHIFT} if np.ptp(self.entry_ages) else {})

    def _traits(self, states: Array, ages: Array) -> Array:
        traits = np.column_stack([states[:, self._shifted], (ages - self.entry_ages.mean()) / 10])
        return np.ascontiguousarray(traits[:, : len(self._shifts)])

    @cached_property
    def _person(self) -> Array:
        return self.likelihood.seen.person[self.likelihood.histories.first]

    @cached_property
    def _weights(self) -> Array:
        """By person: the mean over their histories, or 0 if they have none."""
        likelihood, count = self.likelihood, self.likelihood.seen.first.sum()
        sums = np.bincount(self._person, likelihood.weights[likelihood.histories.first], count)
        return sums / np.maximum(np.bincount(self._person, minlength=count), 1)

    @cached_property
    def _unit(self) -> Array:
        unit = np.zeros(len(self._weights), dtype=int)
        unit[self._person] = self.likelihood.unit
        return unit

    @cached_property
    def _people(self) -> People:
        scales = np.ones((CLASSES, len(self.likelihood.layout.owner)))
        scales[:, -len(self.loadings) :] = FRAILTY[:, None]
        lane, traits = self.likelihood.histories.lane, self._traits(*self._entries)
        return People(lane.astype(np.int64), self._person.astype(np.int64), traits, scales, FRAILTY, SHARES)

    @property
    def _known_at(self) -> list[int]:
        """Where the known rates go, to turn a `point` into what the kernel takes."""
        return [len(self.likelihood.to_user)] * len(self.likelihood.known)

    def _for_kernel(self, point: Array) -> Array:
        return np.insert(point, self._known_at, np.log(list(self.likelihood.known.values())))

    def _split(self, point: Array) -> list[Array]:
        return np.split(point, np.cumsum([len(self.likelihood.to_user), len(self.loadings)]), axis=-1)

    def _whole(self, values: Array) -> Array:
        """The twin has no loadings or shifts, so its people are alike."""
        missing = np.zeros((*values.shape[:-1], len(self.parameters) - values.shape[-1]))
        return np.concatenate([np.nan_to_num(values), missing], axis=-1)

    def _point(self, values: Array) -> Array:
        return np.concatenate([self.likelihood.sampled(values), *self._split(values)[1:]], axis=-1)

    def _run(self, point: Array, differentiate: bool) -> tuple[Array, Array, Array]:
        return mixture(self._for_kernel(point), self.likelihood.layout, self._people, differentiate)

    def _without_known(self, gradient: Array) -> Array:
        return np.delete(gradient, np.add(self._known_at, range(len(self._known_at))).astype(int), axis=-1)

    @cached_property
    def _maximum(self) -> Mode:
        """Held by weak normal penalties, since the shifts mean nothing where the loadings are zero."""
        likelihood, loadings = self.likelihood, len(self.loadings)
        markov = likelihood.from_basis @ np.clip(likelihood.maximum.point, -10, 10)
        centre = np.append(markov, np.zeros(loadings + len(self._shifts)))
        precision = np.array([5.0] * len(markov) + [1.0] * loadings + list(self._shifts.values())) ** -2

        def density(point: Array) -> tuple[float, Array]:
            value, slope = weighted_mixture(
                self._for_kernel(point), likelihood.layout, self._people, self._weights, True
            )
            pull = precision * (point - centre)
            return value - pull @ (point - centre) / 2, self._without_known(slope) - pull

        return find_mode(density, [centre + 0.7 * (np.arange(len(centre)) == len(markov))])

    @cached_property
    def _sandwich(self) -> Sandwich:
        scores = self._without_known(self._run(self._maximum.point, True)[1]) * self._weights[:, None]
        return Sandwich.of(scores, self._unit, self._maximum.factor)

    @cached_property
    def _adjustment(self) -> tuple[Array, Array]:
        if self.dispersion != FRAIL_CLUSTERED:
            return np.zeros(len(self.parameters)), np.eye(len(self.parameters))
        maximum, shrink = self._maximum.point, self._sandwich.shrink
        return maximum - shrink @ maximum, shrink


def _chances(shifts: Array) -> Array:
    """Each class's chance, on a new first axis."""
    return special.softmax(np.multiply.outer(FRAILTY, shifts) + np.log(SHARES).reshape(-1, *[1] * shifts.ndim), axis=0)
