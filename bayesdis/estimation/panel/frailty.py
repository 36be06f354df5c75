"""A panel of people who differ for life in one unrecorded way, their frailty z.

    log rate = formula + loading · z,    z ~ Normal(shift of the state, 1) at the panel's youngest ages

The normal is taken at a few points, so people fall into classes, each with a Markov model of its own.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Array, Labels
from bayesdis.checks.fits import FREQUENTIST_LACKS_FRAILTY, PEOPLE_DIFFER, SEVERAL_MAXIMA
from bayesdis.errors import listing
from bayesdis.estimation.panel.checks import Expected
from bayesdis.estimation.panel.frailty_classes import FEWEST, FrailtyCohort, classes_for
from bayesdis.estimation.panel.model import Panel
from bayesdis.estimation.panel.twin import CLUSTERED, PLAIN, is_declared
from bayesdis.estimation.terms.sandwich import Sandwich
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.mode import Mode, find_mode
from bayesdis.inference.model import FrequentistFit, dimension
from bayesdis.markov.panel.forward import MOST_MOVES
from bayesdis.markov.panel.mixture import arrival, mixture, weighted_mixture
from bayesdis.markov.projector import project_rates

if TYPE_CHECKING:
    import pymc as pm


LOADING = "frailty_loading"
# The first loading is positive, which settles which end of z is called frail.
FIRST_LOADING = Distribution(dist="LogNormal", mu=-0.7, sigma=0.8)
OTHER_LOADING = Distribution(dist="Normal", mu=0.0, sigma=1.0)
SHIFT = Distribution(dist="Normal", mu=0.0, sigma=1.0)
RIVAL = 5.0  # log likelihood within which a second peak matters
APART = 4.0  # standard errors between peaks that are not the same
DIFFERS = "The posterior allows for frailty; the frequentist fit is the Markov model, in which people are alike."


@dataclass(frozen=True)
class FrailPanel(Panel):
    """`loadings` gives the prior of each of `likelihood.frail`. The twin stays the Markov model's maximum.

    A vector named `point` joins `sampled`, the loadings and the shifts.
    """

    loadings: Mapping[str, Distribution] = field(default_factory=dict)
    count: int | None = None  # of classes; None leaves it to the twin

    @cached_property
    def _listed(self) -> dict[str, tuple[str | None, str]]:
        loadings = {f"{name}: {LOADING}": (name, LOADING) for name in self.loadings}
        return self._markov._listed | loadings | {name: (None, name) for name in self._shifts}

    def using(self, likelihood: str) -> Self:
        """This model with the likelihood of a name such as `frailty_5` or `frailty_9_clustered`."""
        _, count, *widened = likelihood.split("_")
        changed = replace(self, dispersion=CLUSTERED if widened else PLAIN, count=int(count))
        searched = vars(self).get("_refined")
        if searched and searched.count == changed.count:  # That search is slow.
            vars(changed).update(
                {name: vars(searched)[name] for name in ("_peaks", "cohort") if name in vars(searched)}
            )
        return changed

    def build(self) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        from bayesdis.estimation.panel.op import FrailLogLikelihood

        likelihood = self.likelihood
        cohort = self.cohort
        shift, stretch = self._adjustment
        with pm.Model() as model:
            sampled = self._prior.add_to_model()
            rest = [prior.random_variable(f"loading_{n}")[None] for n, prior in enumerate(self.loadings.values())]
            if self._shifts:
                mean = pm.Data("shift_mean", np.zeros(len(self._shifts)))
                rest.append(pm.Normal("shifts", mean, SHIFT.sigma, dims=dimension("shifted", self._shifts)))
            self.report(pm.Data("to_user", likelihood.to_user) @ sampled, *rest, *self._prior.spreads_in_model())

            stretch = pm.Data("stretch", np.insert(stretch, self._known_at, 0.0, axis=0))
            point = pm.Data("shift", self._for_kernel(shift)) + stretch @ pt.concatenate([sampled, *rest])
            total = FrailLogLikelihood().total(point, cohort.weights, likelihood.layout, cohort.leads, cohort.people)
            self.observe_whole("visits", total)
        return model

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        twin = self._markov.twin(random)
        refined = self._refined
        declared = is_declared(self.likelihood, self.dispersion)
        widened = declared or (self.dispersion == "auto" and refined._sandwich.clear)
        likelihood = f"frailty_{refined.count}"
        if widened:
            likelihood += "_clustered"

        cause = (
            f"The posterior allows for frailty in {listing(self.loadings)}. The frequentist fit is the Markov model, "
            "so its coefficients, its risks and the effects of its scenarios are not those of people who differ."
        )
        warnings = [FREQUENTIST_LACKS_FRAILTY.warning("", cause)]
        if refined._sandwich.clear and not declared:
            effect = "The posterior is widened" if widened else "The intervals do not allow for that"
            warnings.append(PEOPLE_DIFFER.warning("", f"People differ more than that frailty explains. {effect}."))
        if refined._ambiguous:
            cause = "Two different sets of loadings fit about equally well, and the intervals may hold only one."
            mend = "List fewer transitions in `frailty`, or give their loadings priors."
            warnings.append(SEVERAL_MAXIMA.warning("", cause, mend))

        return replace(twin, likelihood=likelihood, warnings=(*warnings, *twin.warnings), details={"differs": DIFFERS})

    def starts(self, twin: FrequentistFit) -> list[Array]:
        sampled, loadings, shifts = self._split(self._maximum.point)
        free = [prior.unconstrained(value) for prior, value in zip(self.loadings.values(), loadings, strict=True)]
        return [np.concatenate([self._free(self.likelihood.to_user @ sampled), free, shifts])]

    def ridges(self) -> list[int]:
        """A rate's mean over people is what the data fix, so its level falls as the square of its loading."""
        first = len(self.likelihood.to_user) + len(self._roughness)
        return list(range(first, first + len(self.loadings)))

    def priors(self) -> dict[str, str]:
        loadings = {f"{name}: {LOADING}": str(prior) for name, prior in self.loadings.items()}
        return super().priors() | loadings | dict.fromkeys(self._shifts, str(SHIFT))

    def log_likelihood(self, values: Array) -> Array:
        shift, stretch = self._adjustment
        points = shift + self._point(values) @ stretch.T
        return self._by_unit(self.cohort.unit, lambda point: self._run(point)[0] * self.cohort.weights, points)

    def classes(self, values: Array, informed: bool) -> Expected:
        point = self._point(self._whole(values))
        people = self.cohort.people
        whole = self._for_kernel(point)
        chances = self._run(point)[1] if informed else arrival(whole, self.cohort.leads, people, False)[0][people.group]
        return Expected(whole[: people.scales.shape[1]] * people.scales, chances)

    def multipliers(self, values: Array, moves: Sequence[str]) -> Array:
        """The factors on each rate, as (class, move, draw), from (draw, parameter). They are 1 in the twin's rows."""
        placed = np.equal.outer(np.array(moves, dtype=object), np.array(list(self.loadings), dtype=object))
        return np.exp(np.multiply.outer(self.cohort.people.frailty, placed @ self._split(self._whole(values))[1].T))

    def cohort_at(self, values: Array, labels: Labels, age: float) -> Array:
        """The shares (class, living state, draw) of the cohort's survivors with these covariates, at this age.

        Before the origin they are the origin's.
        """
        likelihood = self.likelihood
        cohort = self.cohort
        values = self._whole(values)
        shifts = np.multiply.outer(cohort.people.frailty, cohort.people.shifted @ self._split(values)[2].T)
        opening = (
            special.softmax(shifts + np.log(cohort.people.shares)[:, None, None], axis=0) * cohort.people.mix[:, None]
        )
        shares = opening
        if steps := math.ceil(max(age - cohort.origin, 0)):
            length = (age - cohort.origin) / steps
            middles = pd.DataFrame({**labels, "age": cohort.origin + length * (np.arange(steps) + 0.5)})
            rates = [self.rates(name, values, matrix).T for name, matrix in likelihood.matrices(middles).items()]
            rates += [np.full((len(values), steps), rate) for rate in likelihood.known.values()]
            moves = likelihood.scheme.moves
            factors = self.multipliers(values, list(likelihood.scheme.moves))
            by_class = np.minimum(np.stack(rates, axis=2) * factors.transpose(0, 2, 1)[:, :, None], MOST_MOVES)
            paths = zip(by_class, opening, strict=True)
            ends = [
                project_rates(class_rates, list(moves.values()), start.T, length, False) for class_rates, start in paths
            ]
            shares = np.array([end.occupancy[:, -1].T for end in ends])
        alive = (shares + 1e-200 * opening)[:, ~likelihood.scheme.absorbing]
        return alive / alive.sum(axis=(0, 1))

    @cached_property
    def cohort(self) -> FrailtyCohort:
        return FrailtyCohort.of(self.likelihood, self.count or FEWEST)

    @cached_property
    def _markov(self) -> Panel:
        return Panel(self.likelihood, self.dispersion)

    @cached_property
    def _refined(self) -> Self:
        """This model with as many classes as its largest loading needs, unless their count is given."""
        model = replace(self, count=self.count or FEWEST)
        if self.count:
            return model
        reach = np.abs(model._maximum.point) + np.linalg.norm(model._maximum.factor, axis=1)  # a standard error more
        needed = classes_for(model._split(reach)[1].max())
        return model if needed == model.count else replace(self, count=needed)

    @cached_property
    def _shifts(self) -> list[str]:
        return [f"frailty_shift[{self.likelihood.scheme.states[state]}]" for state in self.cohort.shifted]

    @property
    def _known_at(self) -> list[int]:
        """Where the known rates go, to turn a `point` into what the kernel takes."""
        return [len(self.likelihood.to_user)] * len(self.likelihood.known)

    def _for_kernel(self, point: Array) -> Array:
        return np.insert(point, self._known_at, np.log(list(self.likelihood.known.values())))

    def _split(self, point: Array) -> list[Array]:
        edges = np.cumsum([len(self.likelihood.to_user), len(self.loadings)])
        return np.split(point[..., : len(self._listed)], edges, axis=-1)

    def _whole(self, values: Array) -> Array:
        """Pad the twin's values with zeros for the loadings and shifts, so that its people are alike."""
        missing = np.zeros((*values.shape[:-1], len(self.parameters) - values.shape[-1]))
        return np.concatenate([np.nan_to_num(values), missing], axis=-1)

    def _point(self, values: Array) -> Array:
        return np.concatenate([self.likelihood.sampled(values), *self._split(values)[1:]], axis=-1)

    def _run(self, point: Array) -> tuple[Array, Array]:
        return mixture(self._for_kernel(point), self.likelihood.layout, self.cohort.leads, self.cohort.people)

    def _without_known(self, gradient: Array) -> Array:
        return np.delete(gradient, np.add(self._known_at, range(len(self._known_at))).astype(int), axis=-1)

    @cached_property
    def _maximum(self) -> Mode:
        return max(self._peaks, key=lambda peak: peak.value)

    @cached_property
    def _peaks(self) -> list[Mode]:
        """Maxima from loadings of either sign. Weak penalties hold them, as shifts mean nothing with no loading."""
        likelihood = self.likelihood
        cohort = self.cohort
        markov = likelihood.from_basis @ np.clip(likelihood.maximum.point, -10, 10)
        start = np.append(markov, np.zeros(len(self._listed) - len(markov)))
        centre = np.where(self._penalty > 0, 0.0, start)
        precision = np.where(np.arange(len(centre)) < len(markov), 0.04, 1.0)
        precision = np.where(self._penalty > 0, self._penalty, precision)

        def density(point: Array) -> tuple[float, Array]:
            value, slope = weighted_mixture(
                self._for_kernel(point), likelihood.layout, cohort.leads, cohort.people, cohort.weights, True
            )
            pull = precision * (point - centre)
            return value - pull @ (point - centre) / 2, self._without_known(slope) - pull

        others = len(self.loadings) - 1
        shifts = np.zeros(len(self._shifts))
        signs = dict.fromkeys((sign,) * others for sign in (1, -1))
        peaks = [
            find_mode(density, [np.concatenate([markov, 0.7 * np.array([1, *pattern]), shifts])]) for pattern in signs
        ]
        # Turning z round gives the same model, so a search that ends with the first loading negative is turned back.
        reflection = np.where(np.arange(len(centre)) < len(markov), 1, -1)
        reflected = [Mode(reflection * peak.point, peak.value, reflection[:, None] * peak.factor) for peak in peaks]
        return [peak if peak.point[len(markov)] > 0 else other for peak, other in zip(peaks, reflected, strict=True)]

    @cached_property
    def _penalty(self) -> Array:
        """By element of a `point`: the Markov fit's penalty on the bends of smooth curves."""
        penalty = np.zeros(len(self._listed))
        markov = self.likelihood.maximum.penalty
        bends = [np.arange(len(p.names)) >= len(p.names) - p.bends for p in self.likelihood.predictors.values()]
        penalty[np.flatnonzero(np.concatenate(bends))] = markov[markov > 0]
        return penalty

    @property
    def _ambiguous(self) -> bool:
        """Whether a second maximum is about as high as the first, and too far from it for a chain to cross."""
        best = self._maximum
        rivals = [peak.point - best.point for peak in self._peaks if best.value - peak.value < RIVAL]
        return any(np.linalg.norm(np.linalg.solve(best.factor, gap)) > APART for gap in rivals)

    @cached_property
    def _sandwich(self) -> Sandwich:
        scores = self.cohort.scores(self._for_kernel(self._maximum.point), self.likelihood.layout)
        scores = self._without_known(scores) * self.cohort.weights[:, None]
        return Sandwich.of(scores, self.cohort.unit, self._maximum.factor, self._penalty)

    @cached_property
    def _adjustment(self) -> tuple[Array, Array]:
        if self.dispersion != CLUSTERED:
            return np.zeros(len(self._listed)), np.eye(len(self._listed))
        maximum = self._maximum.point
        shrink = self._sandwich.shrink
        return maximum - shrink @ maximum, shrink
