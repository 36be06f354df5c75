"""The frequentist twin of an indirect fit: the likelihood's maximum, what it leaves open, and how each table fits."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.checks.fits import OVERDISPERSED, RATES_UNDETERMINED, SEVERAL_MAXIMA, SIGNIFICANCE, TABLE_CONFLICTS
from bayesdis.errors import listing
from bayesdis.estimation.indirect.data import IndirectData, IndirectTable
from bayesdis.estimation.terms.counted import counted_in
from bayesdis.estimation.terms.families import LEAST_VARIANCE, Scatter
from bayesdis.estimation.terms.linear import as_penalised, covariance_factor, linear_twin
from bayesdis.estimation.terms.predictor import Basis
from bayesdis.findings import Finding
from bayesdis.inference.agreement import widest_gap
from bayesdis.inference.details import TableFit
from bayesdis.inference.mode import Mode
from bayesdis.inference.model import FrequentistFit
from bayesdis.inference.penalised import penalised_maximum

JOINED = " + "  # between the tables' likelihoods, in the name of the whole
FLAT = 10.0  # a log rate with a standard error above this is not determined: its interval would span 17 powers of ten
INVOLVED = 0.01  # the least part, of a flat direction's length, for which a transition is named
RIVAL = 4.0  # log density within which a second peak matters
APART = 4.0  # standard deviations between peaks that are not the same
STEP = 1e-5
DIFFERS = (
    "Maximum likelihood takes no account of priors, so it leaves to the tables alone any rate that the posterior "
    "takes partly from its prior."
)


def fit_maximum(data: IndirectData, names: tuple[str, ...], random: np.random.Generator) -> FrequentistFit:
    """Maximum likelihood with no dispersion, and errors from the observed information."""
    bases = {name: rate.design.basis(rate.standard) for name, rate in data.fitted.items()}
    joined = Basis.joined(list(bases.values()))
    to_user = joined.to_user
    aliased = joined.aliased
    free = to_user[:, ~aliased]

    def density(point: Array) -> tuple[float, Array]:
        value, gradient = data.score(free @ point)
        return value, gradient @ free

    # From the priors' side, so that what the data leave open stays near what the priors say.
    starts = [np.linalg.solve(to_user, data.to_user @ centre.point)[~aliased] for centre in _peaks(data)]
    maximum = penalised_maximum(density, starts, joined.curves[~aliased], 60)
    means = {name: mean[0] for name, mean in data.means((free @ maximum.point)[None]).items()}
    slopes = _standard_slopes(data, free, maximum.point, means)
    # The expected information needs no second differences, so it alone shows a curved ridge to be quite flat.
    information = np.sum([slope.T @ slope for slope in slopes.values()], axis=0)
    expected = covariance_factor(information + np.diag(maximum.penalty))
    flat = np.hstack([_flat_directions(factor) for factor in (expected, maximum.factor)])
    owners = np.repeat(list(bases), [len(basis.aliased) for basis in bases.values()])
    undetermined = [name for name in bases if np.linalg.norm(flat[owners[~aliased] == name]) > INVOLVED]

    firm = expected[:, np.linalg.norm(expected, axis=0) <= FLAT]
    fits = {
        name: _fit_of(table, means[name], ((slopes[name] @ firm) ** 2).sum()) for name, table in data.tables.items()
    }
    squares = sum(fit["chi2"] for fit in fits.values())
    freedom = sum(fit["freedom"] for fit in fits.values())
    twin = linear_twin(
        names,
        to_user,
        aliased,
        maximum.point,
        np.zeros_like(expected) if undetermined else maximum.factor,
        random,
        log_likelihood=float(sum(table.log_likelihood(means[name]).sum() for name, table in data.tables.items())),
        likelihood=JOINED.join(fit["likelihood"] for fit in fits.values()),
        estimator="joint maximum likelihood",
        details={"pearson": squares / freedom if freedom >= 1 else None, "tables": fits},
    )
    warnings = [*twin.warnings, *_check_peaks(data)]
    for name, fit in fits.items():
        warnings += _check_table(name, data.tables[name], fit, means[name])
    if any(rate.predictor.overrides for rate in data.fitted.values()):
        twin = replace(twin, details=twin.details | {"differs": DIFFERS})
    if undetermined:
        hidden = dict.fromkeys([*twin.hidden, *np.array(names)[np.isin(owners, undetermined)].tolist()])
        twin = replace(twin, se=np.full(len(names), np.nan), replicates=None, hidden=tuple(hidden))
        warnings.insert(0, _undetermined_warning(data, undetermined, twin.estimate))
    return as_penalised(replace(twin, warnings=tuple(warnings)), maximum.penalty)


def _peaks(data: IndirectData) -> list[Mode]:
    """The centres that are distinct."""
    peaks: list[Mode] = []
    for centre in data.centres:
        if all(np.linalg.norm(np.linalg.solve(peak.factor, centre.point - peak.point)) > APART for peak in peaks):
            peaks.append(centre)
    return peaks


def _check_peaks(data: IndirectData) -> list[Finding]:
    """Warn if a second peak is nearly as high as the first."""
    best, *others = _peaks(data)
    gaps = [np.abs(other.point - best.point) for other in others if other.value > best.value - RIVAL]
    if not gaps:
        return []
    errors = gaps[0] / np.linalg.norm(best.factor, axis=1)
    moved = [name for name, span in data.spans.items() if errors[span].max() >= min(2, errors.max())]
    cause = (
        f"Quite different values of {listing(moved)} fit the tables about equally well, and the intervals may cover "
        "only one of them."
    )
    return [SEVERAL_MAXIMA.warning("", cause, "Add a table, a known rate or a prior that tells them apart.")]


def _standard_slopes(data: IndirectData, free: Array, point: Array, means: dict[str, Array]) -> dict[str, Array]:
    """For each table, (row, coordinate): how fast each expected count moves, in its standard deviations."""
    steps = STEP * np.eye(len(point))
    above, below = (data.means((point + sign * steps) @ free.T) for sign in (1, -1))
    return {
        name: ((above[name] - below[name]) / (2 * STEP) * np.sqrt(table.sizes / table.family.variance(means[name]))).T
        for name, table in data.tables.items()
    }


def _flat_directions(factor: Array) -> Array:
    directions, spreads, _ = np.linalg.svd(factor)
    return directions[:, spreads > FLAT]


def _undetermined_warning(data: IndirectData, names: list[str], estimate: Array) -> Finding:
    lowest = {name: data.rate(name, estimate[None], data.fitted[name].matrix).min() for name in names}
    if at_zero := [name for name in names if lowest[name] < 1e-9]:
        cause = f"The likelihood is greatest with {listing(at_zero)} at a rate of zero, at some ages or at all"
        if others := [name for name in names if name not in at_zero]:
            cause += f", and does not determine {listing(others)}"
    else:
        cause = f"The tables do not determine {listing(names)}: the information is singular"
    cause += ". Frequentist results have no intervals, and the posterior leans on the prior."
    return RATES_UNDETERMINED.warning("", cause, "Add a table, give a known rate or priors, or simplify the formula.")


def _fit_of(table: IndirectTable, means: Array, leverage: float) -> TableFit:
    """Pearson's χ². A table's degrees of freedom are its rows, less its share of the fitted parameters."""
    squares, spreads = table.family.pearson_terms(table.counts, means, table.sizes)
    possible = table.sizes * table.family.variance(means) > LEAST_VARIANCE  # Any other cell is no test at all.
    freedom = float(possible.sum() - leverage)
    spreads = spreads[possible]
    scale = max(spreads.mean() / 2, 0.5) if possible.any() else 1.0

    def log_likelihood(dispersion: float | None) -> float:
        return float(table.log_likelihood(means, dispersion).sum())

    scatter = Scatter.of(log_likelihood, squares[possible], spreads, round(freedom))
    return {
        "likelihood": scatter.likelihood(table.dispersion, table.family.plain, table.family.overdispersed),
        "added_variance": scatter.added,
        "chi2": float(squares.sum()),
        "freedom": max(freedom, 0.0),
        "p_value": float(special.chdtrc(freedom / scale, squares.sum() / scale)) if freedom > 0.05 else None,
        "overdispersed": scatter.clear,
        "observed": float(table.counts.sum()),
        "expected": float(table.sizes @ means),
    }


def _check_table(name: str, table: IndirectTable, fit: TableFit, means: Array) -> list[Finding]:
    """Warn of a table that Pearson's test rejects. Lesser scatter is a note, unless the table is missed as a whole."""
    rejected = fit["p_value"] is not None and fit["p_value"] < SIGNIFICANCE
    dispersed = fit["likelihood"] == table.family.overdispersed
    if dispersed:
        effect = f"A posterior uses the {fit['likelihood'].replace('_', '-')} for it, and the frequentist fit does not."
    else:
        effect = "The intervals do not allow for that, and are too narrow."

    if not rejected:
        missed = widest_gap(counted_in(table.family, table.rows, table.counts, table.sizes, means[None]))
        if missed or not fit["overdispersed"]:
            return []
        finding = OVERDISPERSED.note if dispersed else OVERDISPERSED.warning
        return [finding("", f"The counts of {name} vary more than sampling explains. {effect}")]

    test = f"Pearson's χ² is {fit['chi2']:,.1f} on {fit['freedom']:.1f} degrees of freedom"
    cause = f"The table {name} does not fit: {test}"
    if abs(fit["observed"] - fit["expected"]) > 2 * np.sqrt(fit["expected"]):
        cause += f", with {fit['observed']:,.0f} {table.family.counts} where {fit['expected']:,.0f} are expected"
    cause += (
        ". It conflicts with the other tables, the known rates or `start`; or a formula is too stiff; or its counts "
        f"are overdispersed. {effect}"
    )
    mend = "Wider intervals do not mend a conflict: look at its fitted curve, and at what each table counts."
    return [TABLE_CONFLICTS.warning("", cause, mend)]
