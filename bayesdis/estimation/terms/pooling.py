"""Partial pooling: the effects of a factor's levels are normal about their mean, with a spread that is estimated.

Each effect is sampled about its approximate posterior given the spread, for the reason that `guided` gives.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg import helmert

from bayesdis.arrays import Array, Tensor
from bayesdis.errors import InputError, suggestion
from bayesdis.estimation.terms.families import LEAST_VARIANCE, NUMPY, Family
from bayesdis.estimation.terms.formula import Design, variables
from bayesdis.estimation.terms.guided import guided_normal
from bayesdis.estimation.terms.predictor import Basis, Predictor
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.mode import find_mode
from bayesdis.inference.model import dimension

SPREAD_PRIOR = Distribution(dist="LogNormal", mu=-2.0, sigma=1.5)
DIFFERS = "The posterior draws the levels of a pooled factor towards their mean; the frequentist fit does not."


@dataclass(frozen=True)
class PooledTerm:
    """Effects that sum to zero over the levels. `columns` is the formula's matrix @ `to_user`.

    They are independent, and alike unless there are `shapes` (spread, effect): their variances are spreads² @ shapes.
    """

    priors: Mapping[str, Distribution]  # of each spread, by a name such as sd(country)
    columns: Array
    to_user: Array
    shapes: Array | None = None

    def add_spreads(self, name: str) -> tuple[list[Tensor], Tensor]:
        """The spreads, with their priors in the PyMC model in context, and the effects' standard deviations."""
        import pymc as pm
        import pytensor.tensor as pt

        if self.shapes is None:
            spreads = [prior.random_variable(name) for prior in self.priors.values()]
            return spreads, spreads[0]
        spreads = [prior.random_variable(f"{name}_{number}") for number, prior in enumerate(self.priors.values())]
        return spreads, pt.sqrt(pt.stack(spreads) ** 2 @ pm.Data(f"{name}_shapes", self.shapes))


@dataclass(frozen=True)
class GuidingCounts:
    """Counts that say roughly how well each effect is known. `mean` turns columns by age into columns by row."""

    family: Family
    counts: Array
    sizes: Array
    mean: Callable[[Array], Array]
    overdispersed: bool

    def fit(self, columns: Array, scales: Array) -> tuple[Array, Array]:
        """The mode under independent normal priors, and each row's information about its predictor."""
        family = self.family
        counts = self.counts
        sizes = self.sizes

        def density(point: Array) -> tuple[float, Array]:
            eta = columns @ point
            kernel = family.kernel(NUMPY, counts, eta, sizes, None).sum()
            slope = (counts - sizes * family.mean(NUMPY, eta)) @ columns
            return kernel - (point**2 / scales**2).sum() / 2, slope - point / scales**2

        point = find_mode(density, [np.zeros(len(scales))]).point
        mean = family.mean(NUMPY, columns @ point)
        weights = np.maximum(sizes * family.variance(mean), LEAST_VARIANCE)
        pearson = ((counts - sizes * mean) ** 2 / weights).sum() / max(len(counts) - len(point), 1)
        return point, weights / (max(pearson, 1) if self.overdispersed else 1)


@dataclass(frozen=True)
class Pooling:
    """A formula's coefficients: `fixed` for those at the positions `kept`, and pooled `terms` for the others."""

    names: tuple[str, ...]
    fixed: Predictor
    kept: Array
    terms: tuple[PooledTerm, ...]

    @classmethod
    def of(
        cls,
        design: Design,
        rows: pd.DataFrame,
        matrix: Array,
        informative: Array,
        level: float,
        priors: Mapping[str, Distribution],
        pool: Sequence[str] = (),
        prefix: str = "",
    ) -> Self:
        """Split a formula into fixed and pooled terms.

        `rows`, whose columns are `matrix`, include levels without data. `informative` marks the fitted rows.
        """
        if absent := [name for name in pool if name not in variables(design.formula)]:
            raise InputError(
                f"`pool` names '{absent[0]}', which the formula '{design.formula}' does not use. Add it to the "
                f"formula. {suggestion(absent[0], variables(design.formula)) if variables(design.formula) else ''}"
            )
        names = tuple(prefix + name for name in design.names)
        kept = np.ones(len(names), dtype=bool)
        remaining = dict(priors)
        terms = []
        pooled = set()
        formula_terms = design._spec.term_indices if pool else {}
        for term, positions in formula_terms.items():
            codes = [f"`{f.expr}`" if f.eval_method.value == "lookup" else f.expr for f in term.factors]
            if positions and any(set(variables(code)) & set(pool) for code in codes):
                kept[positions] = False
                pooled |= {name for code in codes for name in variables(code)}
                columns = _effects(codes, rows, pool)
                basis = Basis.of(matrix)
                to_user = basis.to_user @ (basis.columns.T @ columns) / len(matrix)
                name = f"{prefix}sd({term})"
                key = next((key for key in remaining if key.replace(" ", "") == name.replace(" ", "")), name)
                terms.append(PooledTerm({name: positive(name, remaining.pop(key, SPREAD_PRIOR))}, columns, to_user))
        for smooth in design.smooths:
            if inside := [name for name in pool if name in smooth.call.columns and name not in pooled]:
                raise InputError(
                    f"`pool` names '{inside[0]}', but the curves of {smooth.call.name} are not pooled. To pool their "
                    f"levels, add {inside[0]} to the formula as a term of its own."
                )
        if terms and not _spans(matrix, matrix[:, kept], terms):
            raise InputError(
                f"formula '{design.formula}': to pool a term, keep the intercept and every simpler term that it is "
                "made of, as in 'age + country + age:country'."
            )
        fixed_names = tuple(np.array(names)[kept].tolist())
        fixed = Predictor.of(fixed_names, matrix[informative][:, kept], level, remaining, design.smooths, prefix)
        fitted = tuple(replace(term, columns=term.columns[informative]) for term in terms)
        return cls(names, fixed, kept, fitted)

    @property
    def spreads(self) -> tuple[str, ...]:
        return tuple(name for term in self.terms for name in term.priors) + self.fixed.spreads

    def with_term(self, names: tuple[str, ...], term: PooledTerm) -> Self:
        """Append coefficients that are all of one pooled term, whose `to_user` gives those alone."""
        before = tuple(
            replace(earlier, to_user=np.pad(earlier.to_user, ((0, len(names)), (0, 0)))) for earlier in self.terms
        )
        term = replace(term, to_user=np.pad(term.to_user, ((len(self.names), 0), (0, 0))))
        return replace(self, names=self.names + names, kept=np.pad(self.kept, (0, len(names))), terms=(*before, term))

    def add_to_model(
        self, evidence: GuidingCounts, prefix: str = "", beside: tuple[Array, Tensor] | None = None
    ) -> tuple[Tensor, Tensor, list[Tensor]]:
        """Add the priors to the PyMC model in context. Gives the predictor, the coefficients and the spreads.

        `beside` is more columns of the predictor, with their coefficients, whose prior is the caller's.
        """
        import pymc as pm
        import pytensor.tensor as pt

        fixed = self.fixed
        if not self.terms and beside is None:
            sampled, coefficients = fixed.add_to_model(prefix)
            return _times(f"{prefix}columns", fixed.columns, sampled), coefficients, fixed.spreads_in_model(prefix)
        blocks = list(self._coordinates(evidence)) if self.terms else []
        effects = []
        spreads = []
        for number, (term, block) in enumerate(zip(self.terms, blocks, strict=True)):
            term_spreads, spread = term.add_spreads(f"{prefix}spread_{number}")
            guide = (pm.Data(f"{prefix}{name}_{number}", block[name]) for name in ("information", "score"))
            dim = dimension(f"{prefix}contrast_{number}", range(len(block["score"])))
            effects.append(guided_normal(f"{prefix}effects_{number}", 0.0, spread, *guide, dims=dim))
            spreads += term_spreads
        if beside is not None:
            blocks.append(self._project_out(evidence, beside[0]))
            effects.append(beside[1])
        effect = pt.concatenate(effects)
        overlap, columns, to_user = (np.hstack([b[name] for b in blocks]) for name in ("overlap", "columns", "to_user"))
        sampled, _ = fixed.add_to_model(prefix, pm.Data(f"{prefix}overlap", overlap) @ effect)
        everything = pt.concatenate([sampled, effect])
        placed = np.eye(len(self.names))[:, self.kept] @ fixed.to_user
        free = len(overlap)
        columns = np.hstack([fixed.columns, columns - fixed.columns[:, :free] @ overlap])
        to_user = np.hstack([placed, to_user - placed[:, :free] @ overlap])
        return (
            _times(f"{prefix}columns", columns, everything),
            pm.Data(f"{prefix}all_to_user", to_user) @ everything,
            spreads + fixed.spreads_in_model(prefix),
        )

    def start(self, coefficients: Array | None = None) -> Array:
        """An unconstrained starting point: the given coefficients if nothing is pooled."""
        pooled = [
            np.append([prior.unconstrained(0.2) for prior in term.priors.values()], np.zeros(term.columns.shape[1]))
            for term in self.terms
        ]
        return np.concatenate([*pooled, self.fixed.start(None if self.terms else coefficients)])

    def priors(self, link: str) -> dict[str, str]:
        """The priors in words, by what they apply to."""
        return self.fixed.priors(link) | {
            name: f"{prior}. The term's effects are normal about their mean, with this spread"
            for term in self.terms
            for name, prior in term.priors.items()
        }

    def _project_out(self, evidence: GuidingCounts, columns: Array) -> dict[str, Array]:
        """Regress other columns on the fixed terms. `overlap` has the coefficients."""
        free = self.fixed.columns[:, : self.fixed.free]
        roots = np.sqrt(evidence.family.variance((evidence.counts + 0.5) / (evidence.sizes + 1)) * evidence.sizes)
        others, weighted = ((roots * evidence.mean(each.T)).T for each in (free, columns))
        overlap = np.linalg.solve(others.T @ others + np.eye(free.shape[1]) / self.fixed.scale**2, others.T @ weighted)
        return {"overlap": overlap, "columns": columns, "to_user": np.zeros((len(self.names), columns.shape[1]))}

    def _coordinates(self, evidence: GuidingCounts) -> Iterator[dict[str, Array]]:
        """Rotate each term, so that its effects are uncorrelated with each other and with the fixed terms."""
        fixed = self.fixed
        sizes = [term.columns.shape[1] for term in self.terms]
        free = fixed.columns[:, : fixed.free]
        known = np.hstack([free, Basis.of(fixed.columns).columns[:, free.shape[1] :]])
        columns = evidence.mean(np.hstack([known, *(term.columns for term in self.terms)]).T).T
        point, weights = evidence.fit(columns, np.repeat([10.0, 1.0], [known.shape[1], sum(sizes)]))
        others = columns[:, : free.shape[1]]
        start = known.shape[1]
        precision = others.T * weights @ others + np.eye(free.shape[1]) / fixed.scale**2
        for term, size in zip(self.terms, sizes, strict=True):
            term_columns = columns[:, start : start + size]
            estimate = point[start : start + size]
            overlap = np.linalg.solve(precision, others.T * weights @ term_columns)
            joint = term_columns.T * weights @ (term_columns - others @ overlap)
            # Effects that are not alike would not stay independent if they were turned.
            information, rotation = np.linalg.eigh(joint) if term.shapes is None else (joint.diagonal(), np.eye(size))
            information = np.maximum(information, 0)
            start += size
            yield {
                "information": information,
                "score": (information + 1) * (estimate @ rotation),
                "overlap": overlap @ rotation,
                "columns": term.columns @ rotation,
                "to_user": term.to_user @ rotation,
            }


def positive(name: str, prior: Distribution, place: str = "priors") -> Distribution:
    """Return the prior, or raise InputError if it can go below zero."""
    if prior.scipy().support()[0] < 0:
        raise InputError(f"{place}: {name} is positive, so {prior} cannot be its prior.")
    return prior


def _times(name: str, columns: Array, coefficients: Tensor) -> Tensor:
    """columns @ coefficients. The data are held column by column, which halves the time for a long table."""
    import pymc as pm

    return coefficients @ pm.Data(name, np.ascontiguousarray(columns.T))


def _effects(codes: Sequence[str], rows: pd.DataFrame, pool: Sequence[str]) -> Array:
    """A term's columns: contrasts between the levels of its pooled factors, times its others standardised."""
    columns = np.ones((len(rows), 1))
    for code in codes:
        matrix = Design.of(code, rows).matrix(rows)
        if set(variables(code)) & set(pool):
            levels, level = np.unique(matrix, axis=0, return_inverse=True)
            if len(levels) > matrix.shape[1]:
                bare = code.strip("`")
                raise InputError(f"`pool`: {bare} is a number in the formula. To pool its values, write C({bare}).")
            factor = helmert(len(levels)).T[level]
        else:
            basis = Basis.of(matrix)
            factor = basis.columns[:, ~basis.aliased][:, 1:]
        columns = (columns[:, :, None] * factor[:, None, :]).reshape(len(rows), -1)
    return columns


def _spans(matrix: Array, fixed: Array, terms: Sequence[PooledTerm]) -> bool:
    """Whether the fixed and pooled columns can express just what the formula's can."""
    inside = all(np.allclose(matrix @ term.to_user, term.columns, atol=1e-5) for term in terms)
    together = np.hstack([fixed, *(term.columns for term in terms)])
    return inside and (~Basis.of(together).aliased).sum() >= (~Basis.of(matrix).aliased).sum()
