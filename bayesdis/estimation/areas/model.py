"""All areas in one model. With the logit of a proportion or the log of a rate as the link:

link(area, band) = standard[band] + level[area] + slope[area]·z[band] + cell[area, band]
level = covariates·coefficients + sd_own·own + sd_spatial·spatial
own ~ StudentT(3), and `spatial` has the prior of `Neighbours`
slope ~ Normal(0, sd_slope), and cell ~ Normal(0, sd_cell)

This is BYM2, with sd(level)² = sd_own² + sd_spatial², and the second's share of that as the spatial share.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayesdis.arrays import Array, Tensor
from bayesdis.estimation.areas import priors
from bayesdis.estimation.areas.apart import standing_apart
from bayesdis.estimation.areas.data import AreaCounts
from bayesdis.estimation.areas.priors import CELL, COEFFICIENT_SD, OWN, SLOPE, SPATIAL, SPREAD_SCALES, STANDARD_SD
from bayesdis.estimation.areas.twin import direct_estimates
from bayesdis.estimation.terms.families import NUMPY
from bayesdis.inference.model import FrequentistFit, Model
from bayesdis.inference.sample import PosteriorSample
from bayesdis.inputs.cells.ages import band_label

if TYPE_CHECKING:
    import pymc as pm

SWEEPS = 3  # for each draw that is kept
EDGE = 1e-15  # a proportion is kept this far from 0 and 1, where its logit is infinite
HIGHEST = 10.0  # of a log rate that is drawn from the prior


@dataclass(frozen=True)
class PooledAreas(Model):
    """It reports each cell's proportion or rate, area by area; then the standard, levels, coefficients and spreads.

    A level is the area's departure from the mean of all areas, beyond what its covariates explain.
    """

    data: AreaCounts

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        data = self.data
        bands = [f"age {band_label(*band)}" for band in zip(data.bands["age"], data.bands["age_end"], strict=True)]
        return (
            *(f"{area}, {band}" for area in data.areas for band in bands),
            *(f"standard[{band}]" for band in bands),
            *(f"level[{area}]" for area in data.areas),
            *data.covariates,
            "sd(level)",
            *(["spatial_share"] if data.is_spatial else []),
            "sd(slope)",
            "sd(cell)",
        )

    @property
    def local_parameters(self) -> int:
        return self.data.counts.size

    def cells_of(self, area: object) -> slice:
        """The positions of an area's cells among the parameters."""
        bands = len(self.data.bands)
        first = self.data.areas.index(area) * bands
        return slice(first, first + bands)

    def build(self) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        data = self.data
        family = data.family
        areas, bands = data.counts.shape
        coords = {"area": list(data.areas), "band": range(bands), "term": list(data.covariates)}
        with pm.Model(coords=coords) as model:
            standard = pm.Normal("standard", priors.STANDARD_MEAN[family.link], STANDARD_SD, dims="band")
            sd_own = pm.HalfNormal("sd_own", SPREAD_SCALES[OWN])
            sd_slope = pm.HalfNormal("sd_slope", SPREAD_SCALES[SLOPE])
            sd_cell = pm.HalfNormal("sd_cell", SPREAD_SCALES[CELL])
            level = sd_own * pm.StudentT("own", nu=priors.TAILS, dims="area")
            of_level = [sd_own]
            if data.is_spatial:
                sd_spatial = pm.HalfNormal("sd_spatial", SPREAD_SCALES[SPATIAL])
                level = level + sd_spatial * self._spatial_field()
                variance = sd_own**2 + sd_spatial**2
                of_level = [pt.sqrt(variance), sd_spatial**2 / variance]
            explained = pt.zeros(areas)
            reported = []
            if len(data.standardised):
                coefficients = pm.Normal("coefficients", 0, COEFFICIENT_SD, dims="term")
                explained = coefficients @ pm.Data("covariates", data.standardised)
                reported = [coefficients / data.covariate_sds]
            slope = sd_slope * pm.Normal("slope", dims="area")
            cell = sd_cell * pm.Normal("cell", dims=("area", "band"))
            eta = (standard + (explained + level)[:, None] + slope[:, None] * pm.Data("z", data.z) + cell).ravel()

            common = level.mean()
            self.report(
                family.mean(pt, eta), standard + common, level - common, *reported, *of_level, sd_slope, sd_cell
            )
            family.observe(self.observed(), self._sizes, eta[self._seen])
        return model

    def _spatial_field(self) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        neighbours = self.data.neighbours
        first, second = neighbours.pairs.T

        def logp(field: Tensor, _: Tensor) -> Tensor:
            means = pt.zeros(len(neighbours.group_sizes))[neighbours.group].inc(field) / neighbours.group_sizes
            return -((neighbours.weights[first] * (field[first] - field[second]) ** 2).sum() + (means**2).sum()) / 2

        def random(_: Array, *, rng: np.random.Generator, size: tuple[int, ...] | None) -> Array:
            return neighbours.draw(rng)

        zeros = np.zeros(neighbours.size)
        return pm.CustomDist(
            "spatial", zeros, logp=logp, random=random, signature="(a)->(a)", initval=zeros, dims="area"
        )

    def own_sample(self, draws: int, random: np.random.Generator) -> PosteriorSample:
        from bayesdis.estimation.areas.sampler import sample
        from bayesdis.inference.own_chains import from_own_chains

        def chains(count: int, every: int) -> Array:
            return self._reported(sample(self.data, count, every * SWEEPS, random))

        return from_own_chains(chains, self._log_density, draws, self.local_parameters)

    def _reported(self, kept: Array) -> Array:
        """Turn the sampler's values into the parameters, in place."""
        data = self.data
        areas, bands = data.counts.shape
        edges = np.cumsum([data.counts.size, bands, areas, len(data.standardised)])
        for chain in kept:
            eta, standard, level, coefficients, spreads = np.split(chain, edges, axis=1)
            eta[:] = data.family.mean(NUMPY, eta)
            common = level.mean(axis=1, keepdims=True)
            standard += common
            level -= common
            coefficients /= data.covariate_sds
            spreads[:, OWN] = np.hypot(spreads[:, OWN], spreads[:, SPATIAL])
            spreads[:, SPATIAL] = (spreads[:, SPATIAL] / spreads[:, OWN]) ** 2
            if not data.is_spatial:
                spreads[:, SPATIAL:-1] = spreads[:, SLOPE:].copy()
        return kept[..., : len(self.parameters)]

    def _log_density(self, values: Array) -> Array:
        """The likelihood and the priors that are not learnt, up to a constant, for values (draw, parameter)."""
        data = self.data
        named = dict(zip(self.parameters[::-1], values.T[::-1], strict=True))
        standard = values[:, data.counts.size :][:, : len(data.bands)]
        scaled = [
            *(standard.T - priors.STANDARD_MEAN[data.family.link]) / STANDARD_SD,
            *(named[term] * sd / COEFFICIENT_SD for term, sd in zip(data.covariates, data.covariate_sds, strict=True)),
            named["sd(level)"] / SPREAD_SCALES[OWN],
            named["sd(slope)"] / SPREAD_SCALES[SLOPE],
            named["sd(cell)"] / SPREAD_SCALES[CELL],
        ]
        pieces = np.array_split(values, math.ceil(len(values) / 50))
        likelihood = np.concatenate([self.log_likelihood(piece).sum(axis=1) for piece in pieces])
        return likelihood - np.square(scaled).sum(axis=0) / 2

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        return direct_estimates(self.data, self.parameters[: self.local_parameters], random)

    def pulled_in(self, posterior: Array) -> list[object]:
        """The areas whose own counts disagree with the pooling, by a posterior (chain, draw, parameter)."""
        data = self.data
        means = posterior.mean(axis=(0, 1))
        pooled, standard, _, rest = np.split(means, np.cumsum([data.counts.size, len(data.bands), len(data.areas)]))
        explained = (rest[: len(data.standardised)] * data.covariate_sds) @ data.standardised
        spreads = [posterior[..., self.parameters.index(name)].ravel() for name in ("sd(level)", "sd(slope)")]
        apart = standing_apart(data, pooled.reshape(data.counts.shape), standard + explained[:, None], spreads)
        return [data.areas[area] for area in np.flatnonzero(apart)]

    def starts(self, twin: FrequentistFit) -> list[Array]:
        return []  # Its own sampler seeks no mode.

    def priors(self) -> dict[str, str]:
        data = self.data
        mean = priors.STANDARD_MEAN[data.family.link]
        words = {
            f"the standard's {data.family.link} in each band": f"Normal({mean:g}, {STANDARD_SD:g})",
            "each area's own level": f"StudentT({priors.TAILS:g}), with a HalfNormal({SPREAD_SCALES[OWN]:g}) scale",
            "sd(slope)": f"HalfNormal({SPREAD_SCALES[SLOPE]:g})",
            "sd(cell)": f"HalfNormal({SPREAD_SCALES[CELL]:g})",
        }
        if data.is_spatial:
            words["the spatial level"] = f"Scaled ICAR, with a HalfNormal({SPREAD_SCALES[SPATIAL]:g}) scale"
        if len(data.standardised):
            words["each covariate, per standard deviation"] = f"Normal(0, {COEFFICIENT_SD:g})"
        return words

    @cached_property
    def _seen(self) -> Array:
        return np.flatnonzero(self.data.sizes > 0)

    @cached_property
    def _sizes(self) -> Array:
        return self.data.sizes.ravel()[self._seen]

    def _eta(self, values: Array) -> Array:
        family = self.data.family
        highest = 1 - EDGE if family.link == "logit" else np.exp(HIGHEST)
        return family.eta(NUMPY, values[:, self._seen].clip(EDGE, highest))

    def log_likelihood(self, values: Array) -> Array:
        return self.data.family.log_likelihood(self.observed(), self._eta(values), self._sizes, None)

    def observed(self) -> Array:
        return self.data.counts.ravel()[self._seen]

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        return self.data.family.draw(random, self._eta(values), self._sizes, None)
