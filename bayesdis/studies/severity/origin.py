"""What every scenario of one stratum starts from: its parameters, its stationary mix, and its death rates."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.severity.curves import ASSUMED, vectors
from bayesdis.inference.distributions import Distribution
from bayesdis.markov.severity.cohort import age_table, stationary
from bayesdis.markov.severity.year import SCALARS, WIDTHS, between, dip, extra_by_level
from bayesdis.presentation import TREND
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.mortality import Noise, Ratios
from bayesdis.studies.core.sources.walks import note_use
from bayesdis.studies.severity.fits import curves_of, is_fitted
from bayesdis.studies.severity.inputs import Inputs

KNOTS = 5  # years between the points of a walk that stand for it in drivers.csv
AGE_GROUPS = 3  # whose mix and onset stand for a fit there, beside its parameters
CACHE_BYTES = 2e8  # of death probabilities, which every scenario asks for again


@dataclass(frozen=True)
class Origin:
    """A stratum's parameters and its stationary mix, which every scenario starts from.

    The bootstrap has fewer replicates than there are rows for them, so only the rows `kept` are worked out,
    and `back` gives each row's place among those.
    """

    inputs: Inputs
    draws: Draws
    thetas: Array
    kept: Array
    back: Array
    _qs: dict[tuple[int, int], Array] = field(default_factory=dict)

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws) -> "Origin":
        """Gather the parameters of the stratum of `draws`: fitted if it has a fit, and otherwise as given."""
        source = np.arange(draws.rows.size)
        if is_fitted(inputs, draws.stratum):
            fitted = draws.fit("prevalence")
            thetas = fitted.model.thetas(fitted.values)
            replicates = fitted.estimate.twin.replicates
            distinct = 1 if replicates is None else len(replicates)
            source[draws.rows.frequentist] = 1 + np.arange(draws.rows.replicates) % distinct
        else:
            curves = curves_of(inputs, draws.stratum)
            values = {name: draws.value(given, _label(inputs, name, given)) for name, given in curves.known.items()}
            thetas = vectors(curves.levels, values, max(map(len, values.values())))
        kept, back = np.unique(source, return_inverse=True)
        return cls(inputs, draws, thetas[kept] if len(thetas) > 1 else thetas, kept, back)

    def note_sources(self) -> None:
        """Enter in `Draws.used` what stands for the fit and for mortality, whichever years are then worked out.

        Outcomes are far from linear in the fit's parameters, so the mix and the onset that they give stand beside them.
        """
        ages = self.inputs.ages
        draws = self.draws
        if is_fitted(self.inputs, draws.stratum):
            label = draws.fit("prevalence").estimate.label
            positions = np.flatnonzero(ages[:-1] >= min(self.inputs.report_ages))
            alive = np.exp(-self.central_hazard[0].cumsum().clip(max=500))
            for group in np.array_split(positions, min(AGE_GROUPS, len(positions))):
                mix = (alive[group] / alive[group].sum()) @ self.stationary[0][:, group, 1:]
                note_use(draws, label, self.full(np.hstack([mix, self.steady["onset"][:, group[:1]]])))
        if self._noise:
            self._noise.note(draws, self._calendar(self._knots))

    def thin(self, values: Array) -> Array:
        """Reduce an array from all rows to the distinct rows `kept`."""
        return values[self.kept] if len(values) > 1 else values

    def full(self, values: Array) -> Array:
        """Expand an array from the distinct rows `kept` to all rows."""
        return values[self.back] if len(values) > 1 else values

    def __getitem__(self, name: str) -> Array:
        """Give a parameter as (row, 1)."""
        return self.thetas[:, SCALARS.index(name), None]

    @cached_property
    def widths(self) -> Array:
        """The widths of the disabled levels, as (row, level)."""
        return self.thetas[:, WIDTHS : WIDTHS + len(self.ramp) - 1]

    @cached_property
    def ramp(self) -> Array:
        """Each level's share of the worst level's extra mortality."""
        return extra_by_level(len(self.inputs.study.levels), self.inputs.study.above)

    @cached_property
    def years(self) -> list[int | None]:
        return self.inputs.years(self.draws.stratum)

    @cached_property
    def elapsed(self) -> Array:
        return self.inputs.elapsed(self.draws.stratum)

    def year(self, elapsed: int) -> int | None:
        """Give the calendar year `elapsed` years after the first, or None if the study has no years."""
        first = self.years[0]
        return None if first is None else first + elapsed

    @property
    def horizon(self) -> int:
        """How many years there are, from the first until the youngest cohort that is reported on has died."""
        return int(self.elapsed[-1] + self.inputs.ages[-1] - min(self.inputs.report_ages)) + 1

    @cached_property
    def central_hazard(self) -> Array:
        """The life table's hazard, as (years since the first, age)."""
        lives = self.inputs.life_table(self.draws.stratum)
        ages = self.inputs.ages[:-1]
        years = self._calendar(np.arange(self.horizon))
        return lives.kept((years[0], self.horizon), lambda: np.vstack([lives.at(year, ages).hazard for year in years]))

    def q(self, elapsed: int, first: int = 0, cohort: bool = False) -> Array:
        """Give death probabilities as (row, age), from the age at position `first` on.

        They are all of one year, or of the years in which a `cohort` reaches each age. They are worked out on demand,
        since all years of all draws could fill the memory.
        """
        key = (elapsed, first if cohort else -1)  # One period table serves every first age.
        if key not in self._qs:
            positions = np.arange(first if cohort else 0, len(self.inputs.ages) - 1)
            years = elapsed + np.arange(len(positions)) if cohort else np.full(len(positions), elapsed)
            hazard = self.central_hazard[years, positions][None]
            if self._ratios:
                hazard = hazard * self.thin(self._ratios(self._calendar(years), self.inputs.ages[positions]))
            if len(self._qs) * hazard.nbytes > CACHE_BYTES:
                self._qs.popitem()
            self._qs[key] = -np.expm1(-hazard)
        return self._qs[key] if cohort else self._qs[key][:, first:]

    @cached_property
    def first_q(self) -> Array:
        """The first year's death probabilities, as (row, age)."""
        return self.q(0)

    @cached_property
    def shocks(self) -> Array:
        """The running sum of onset's yearly shocks, as (row, years since the first). All strata have the same."""
        rows = self.draws.rows
        walk = np.zeros((self.draws.rows.size, self.horizon))
        steps = self.draws.random("onset walk").standard_normal((self.horizon - 1, rows.draws))
        walk[rows.posterior, 1:] = steps.cumsum(axis=0).T
        note_use(self.draws, TREND, walk[:, self._knots[1:]])
        return self.thin(walk)

    @property
    def _knots(self) -> Array:
        return np.union1d(self.elapsed, np.arange(0, self.horizon, KNOTS))

    @cached_property
    def _noise(self) -> Noise | None:
        varies = self.draws.rows.size > 1
        return self.inputs.life_table(self.draws.stratum).noise(self.inputs.ages[:-1]) if varies else None

    @cached_property
    def _ratios(self) -> Ratios | None:
        return self._noise.drawn(self.draws) if self._noise else None

    def _calendar(self, elapsed: Array) -> list[int | None]:
        return list(map(self.year, elapsed.tolist()))

    @cached_property
    def stationary(self) -> tuple[Array, Array]:
        """The first year's mix (row, age, level), and the limits hit on the way to it (row, age)."""
        inputs = self.inputs
        stratum = self.draws.stratum
        q = inputs.life_table(stratum).at(inputs.stationary_year(stratum), inputs.ages[:-1]).q[0]
        return stationary(self.thetas, age_table(inputs.ages, q), self.ramp)

    def onset(self, ages: Array) -> Array:
        """Give the chance that an able survivor becomes disabled within a year, as (row, age)."""
        curve = between(self["onset_a"], self["onset_d"], np.log(self["onset_b"]), self["onset_c"], ages)
        return curve * (1 - dip(self["onset_e"], ages))

    def ratio(self, ages: Array) -> Array:
        """The paper's f: each level's share of onset over that of the level before, widths apart."""
        return between(self["severity_a"], 1.0, np.log(self["severity_b"]), self["severity_c"], ages)

    @cached_property
    def steady(self) -> dict[str, Array]:
        """The rates of the first year, as (row, age)."""
        ages = self.inputs.ages[:-1]
        constant = {name: np.repeat(self[name], len(ages), axis=1) for name in ("deterioration", *ASSUMED)}
        constant = {name: values[:1] if (values == values[0]).all() else values for name, values in constant.items()}
        return {"onset": self.onset(ages), "ratio": self.ratio(ages), **constant}


def _label(inputs: Inputs, name: str, given: float | Distribution) -> str:
    """Name a parameter's random stream. Strata share it if the study gave them the very same entry."""
    if not isinstance(given, Distribution):
        return name
    sharing = [stratum for stratum in inputs.strata() if curves_of(inputs, stratum).known[name] is given]
    if len(sharing) == len(inputs.strata()):
        return name
    whose = ", ".join(map(str, sharing[0].values()))
    return f"{name} ({whose})"
