"""The frequentist twin of a panel with hidden states: which maximum to take, and what the data cannot tell apart."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.checks.fits import (
    MISCLASSIFICATION_UNDETERMINED,
    MISCLASSIFICATION_UNSEEN,
    PHASES_AMBIGUOUS,
    PHASES_UNDETERMINED,
    STATES_SWAPPED,
)
from bayesdis.errors import listing
from bayesdis.estimation.panel.hidden.data import HiddenLikelihood
from bayesdis.estimation.panel.hidden.errors import MODEL
from bayesdis.estimation.panel.twin import fit_markov, is_declared
from bayesdis.findings import Finding
from bayesdis.inference.mode import find_mode
from bayesdis.inference.model import FrequentistFit
from bayesdis.inference.penalised import PenalisedMode, with_penalty
from bayesdis.inputs.tables.panels.hidden import passing

FIRST_ERROR = 0.05
AS_WELL = 0.5  # of log likelihood, which a maximum with the names or the phases the wrong way round must gain
PROFILE_STEPS = 30
NEVER = 1e-5  # a chance of error
GIVE_CHANCES = "Give the errors' chances in `misclassified`, or fit fewer."


@dataclass(frozen=True)
class Searched(HiddenLikelihood):
    """The likelihood with its maximum, which is sought from errors of 0.05 and from stays that slow and that hasten."""

    @cached_property
    def maximum(self) -> PenalisedMode:
        peaks = [self.climb([start]) for start in self.first_guesses]
        for state in self.scheme.phases:
            best = self._best(peaks)
            other = self._mirrored(best.point, state)
            if other is not None:
                peaks.append(self.climb([other]))
        return self._best(peaks)

    @cached_property
    def first_guesses(self) -> list[Array]:
        """Starting points for the search, in the coordinates of `basis`."""
        names = list(self.predictors)
        starts = []
        errors = self.sticks.logits(np.minimum(FIRST_ERROR, 0.4 / (1 + self.sticks.others)))
        guesses = [(self.crude, -1.5), (self.crude, 1.0)] if self.scheme.phases else []
        for rates, change in guesses or [(self.crude, 0.0), (np.full_like(self.crude, self.crude.mean()), 0.0)]:
            levels = np.concatenate([rates, np.zeros(len(names) - len(rates)), errors])
            for state in self.scheme.phases:
                early, late = ([names.index(name) for name in part] for part in self._exits(state))
                levels[names.index(passing(state))] = np.logaddexp.reduce(rates[early])
                levels[early] -= change / 3
                levels[late] = change
            starts.append(levels @ self._means)
        return starts

    def leaving(self, point: Array, state: str) -> tuple[Array, Array, float]:
        """At mean covariates: the fitted rates out of each phase, and the rate between them."""
        levels = dict(zip(self.predictors, np.exp((self._means @ point).clip(-50, 50)), strict=False))
        early, ratios = (np.array([levels[name] for name in part]) for part in self._exits(state))
        return early, early * ratios, levels[passing(state)]

    def allows(self, error: int, chance: float) -> bool:
        """Whether an error could be this likely, by the profile likelihood. At a chance of 0, curvature cannot say."""
        place = len(self.maximum.point) - len(self.sticks) + error

        def density(others: Array) -> tuple[float, Array]:
            value, gradient = self(self.from_basis @ np.insert(others, place, special.logit(chance)))
            return value, np.delete(gradient @ self.from_basis, place)

        best = self.maximum
        penalised = with_penalty(density, np.delete(best.penalty, place))
        profile = find_mode(penalised, [np.delete(best.point.clip(-8, 8), place)], PROFILE_STEPS)
        return best.value - best.penalty @ best.point**2 / 2 - profile.value < 2

    def right_records(self, chances: Array) -> dict[str, float]:
        """For each state with errors to fit, its chance of being recorded as itself."""
        right = self.scheme.chances(chances).diagonal()
        return {state: right[self.scheme.states.index(state)] for state, _ in self.scheme.fitted}

    @property
    def _means(self) -> Array:
        return self.basis.columns[:, ~self.basis.aliased]

    def _exits(self, state: str) -> tuple[list[str], list[str]]:
        """The fitted ways out of the early phase, and out of the later."""
        source = self.scheme.states.index(state)
        copied = self.scheme.copied
        late = [name for name in self.predictors if name in copied and self.scheme.moves[copied[name]][0] == source]
        return [copied[name] for name in late], late

    def _best(self, peaks: list[PenalisedMode]) -> PenalisedMode:
        def faults(point: Array) -> int:
            stays = (self.leaving(point, state) for state in self.scheme.phases)
            right = self.right_records(self.sticks.chances(point[len(point) - len(self.sticks) :]))
            longer = sum(early.sum() + between < late.sum() for early, late, between in stays)
            return longer + sum(chance < 0.5 for chance in right.values())

        return max(peaks, key=lambda peak: peak.value - AS_WELL * faults(peak.point))

    def _mirrored(self, point: Array, state: str) -> Array | None:
        """The same stay with the phases' mean lengths exchanged, if the early one is the longer."""
        early, late, between = self.leaving(point, state)
        gap = late.sum() - early.sum() - between
        if gap <= 0:
            return None
        names = list(self.predictors)
        step = np.zeros(len(self._means))
        step[names.index(passing(state))] = np.log1p(gap / between)
        step[[names.index(name) for name in self._exits(state)[1]]] = np.log(
            (between + gap * early / late) / (between + gap)
        )
        return point + step @ self._means


def fit_hidden(
    likelihood: Searched,
    names: tuple[str, ...],
    spreads: Mapping[str, float],
    dispersion: str,
    random: np.random.Generator,
) -> FrequentistFit:
    """Fit by maximum likelihood. `spreads` are the prior SDs of the parameters that records show only indirectly."""
    twin = fit_markov(likelihood, names, dispersion, random)
    sticks = likelihood.sticks
    linear = likelihood.linear
    factor = likelihood.sandwich.factor if is_declared(likelihood, dispersion) else likelihood.maximum.factor
    errors = sticks.slopes(twin.estimate[linear:]) @ factor[len(factor) - len(sticks) :]

    def reported(values: Array) -> Array:
        return np.concatenate([values[..., :linear], sticks.chances(values[..., linear:])], axis=-1)

    twin = replace(
        twin,
        estimate=reported(twin.estimate),
        se=np.append(twin.se[:linear], np.linalg.norm(errors, axis=1)),
        replicates=None if twin.replicates is None else reported(twin.replicates),
        estimator=f"hidden {twin.estimator}",
    )
    never = [name for name, chance in zip(names[linear:], twin.estimate[linear:], strict=True) if chance < NEVER]
    loose = [name for name in spreads if twin.se[names.index(name)] > spreads[name] / 2]
    loose += [n for n in never if n in spreads and likelihood.allows(names.index(n) - linear, spreads[n])]
    never = [name for name in never if name not in loose]
    warnings = (
        *check_determined(loose, "The likelihood is nearly flat in {}."),
        *check_labels(likelihood.right_records(twin.estimate[linear:])),
        *_check_errors_seen(never),
        *_check_phase_order(likelihood),
        *twin.warnings,
    )
    return replace(twin, warnings=warnings, details=twin.details | {"loose": loose})


def check_determined(names: list[str], evidence: str, place: str = "") -> Iterator[Finding]:
    """Warn that these parameters rest on the prior. `evidence` is a sentence with a `{}` for their names."""
    if errors := [name.partition(": ")[2] for name in names if name.startswith(f"{MODEL}: ")]:
        cause = (
            f"{evidence.format(listing(errors))} The data cannot tell misclassification from real moves, such as quick "
            "recoveries, so results rest on the prior."
        )
        yield MISCLASSIFICATION_UNDETERMINED.warning(place, cause, GIVE_CHANCES)
    if phases := [name for name in names if not name.startswith(f"{MODEL}: ")]:
        cause = (
            f"{evidence.format(listing(phases))} The data cannot tell one set of phases from another, so results by "
            "duration rest on the prior."
        )
        yield PHASES_UNDETERMINED.warning(place, cause, "Give `priors` from other evidence, or leave out `phases`.")


def check_labels(right: Mapping[str, float], place: str = "") -> Iterator[Finding]:
    """Warn of label switching. `right` has each state's chance of being recorded as itself."""
    if rare := [f"{state} ({chance:.2f})" for state, chance in right.items() if chance < 0.5]:
        cause = (
            f"The chance of a right record is under a half for {listing(rare)}. The fit may have swapped the states' "
            "names, which can fit as well."
        )
        yield STATES_SWAPPED.warning(place, cause, GIVE_CHANCES)


def _check_errors_seen(never: list[str]) -> Iterator[Finding]:
    if never:
        errors = listing(name.partition(": ")[2] for name in never)
        cause = f"The records show no sign of {errors}: the likelihood is highest with no such error."
        mend = "Take it out of `misclassified` to have frequentist intervals."
        yield MISCLASSIFICATION_UNSEEN.warning("", cause, mend)


def _check_phase_order(likelihood: Searched) -> Iterator[Finding]:
    for state in likelihood.scheme.phases:
        early, late, _ = likelihood.leaving(likelihood.maximum.point, state)
        if late.sum() > early.sum():
            cause = (
                f"Leaving {state} speeds up with time, and two sets of phases then fit equally well. The one whose "
                "early phase is shorter is preferred. They agree on the length of a stay, but not on each phase's "
                f"rates, nor on a scenario that changes a way out of {state}."
            )
            yield PHASES_AMBIGUOUS.warning("", cause, "To choose, give `priors`.")
