"""The severity model's parameters, and the coordinates in which they are fitted.

The paper's parameters describe each curve by its limits and its midpoint, which lie beyond the data, so they
trade off along curved ridges. The coordinates describe it by its values at ages inside the data, and leave to
separate coordinates whatever the data can hardly see. Each has a normal prior.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesdis.arrays import Array, Maths, Tensor
from bayesdis.estimation.terms.families import NUMPY
from bayesdis.inference.distributions import Distribution
from bayesdis.markov.severity.year import NO_DIP, SCALARS

type Given = Mapping[str, float | Distribution]

ASSUMED = ("improvement", "extra_mortality")  # a cross-section cannot estimate these, and the twin does not try
SHIFT = "start_shift"  # added to the log odds of disability in the starting mix; the twin does not fit this either
SHIFT_PRIOR = Distribution(dist="Normal", mu=0.0, sigma=0.5)
PROBABILITIES = ("onset_a", "onset_d", *ASSUMED)
AGES = ("onset_c", "onset_e", "severity_c")
BASES = ("onset_b", "severity_b")
SEVERITY = ("severity_a", "severity_b", "severity_c")
REACH = 10.0  # Along a flat ridge a fit with no prior would never stop.
GENTLEST = 0.04  # the least steepness of f: a curve any flatter is a straight line over a lifetime
# What a parameter that is not in the model is held at.
NEUTRAL = {"onset_e": NO_DIP, "severity_a": 1.0, "severity_b": 2.0, "severity_c": 0.0, "deterioration": 1.0}


def width_name(level: str) -> str:
    return f"widths[{level}]"


def start_name(level: str) -> str:
    return f"start[{level}]"


def layout(levels: tuple[str, ...]) -> tuple[str, ...]:
    """The name of each element of the kernels' parameter vector."""
    return (*SCALARS, *map(width_name, levels[1:]), *map(start_name, levels))


def completed(levels: tuple[str, ...], given: Given) -> dict[str, float | Distribution]:
    """`given`, with the parameters that are not in the model. One disabled level has no severity to describe."""
    absent = NEUTRAL if len(levels) == 2 else {"onset_e": NO_DIP}
    return {**absent, **given, width_name(levels[1]): 1.0}


def unbounded(name: str, values: Array) -> Array:
    """A parameter on a scale that has no ends, and on which 1 is a moderate change."""
    if name in (*AGES, SHIFT):
        return values / 10 if name in AGES else values
    logs = np.log(np.maximum(np.log(values) if name in BASES else values, 1e-300))
    return logs - np.log1p(-np.minimum(values, 1 - 1e-16)) if name in PROBABILITIES else logs


def bounded(name: str, values: Array) -> Array:
    """The inverse of `unbounded`, for the parameters that the twin fits."""
    if name in AGES:
        return 10 * values
    return NUMPY.sigmoid(values) if name in PROBABILITIES else np.exp(np.exp(values) if name in BASES else values)


@dataclass(frozen=True)
class Coordinate:
    """A transformed parameter with a normal prior. The twin may go `reach` standard deviations from its mean."""

    meaning: str
    mu: float
    sigma: float
    reach: float = REACH


@dataclass(frozen=True)
class Curves:
    """The curves of onset and severity, and their parameterisation.

    `given` holds what is fixed or has a prior of the user's; `span` the middles of the first and last band.
    """

    levels: tuple[str, ...]
    given: Given
    span: tuple[float, float]

    @cached_property
    def known(self) -> dict[str, float | Distribution]:
        return completed(self.levels, self.given)

    @cached_property
    def fixed(self) -> dict[str, float]:
        return {name: value for name, value in self.known.items() if not isinstance(value, Distribution)}

    @cached_property
    def drawn(self) -> dict[str, Distribution]:
        ordered = {name: self.known.get(name) for name in self._names}
        return {name: value for name, value in ordered.items() if isinstance(value, Distribution)}

    @property
    def _names(self) -> tuple[str, ...]:
        names = layout(self.levels)
        return (*names, SHIFT) if SHIFT in self.given else names

    @cached_property
    def reported(self) -> tuple[str, ...]:
        """The parameters that are in the model. The first width is 1, and a fixed starting mix is data."""
        shown = [name for name in self._names if name not in self.known or name in self.given]
        return tuple(
            name
            for name in shown
            if not (name.startswith("start[") and name in self.fixed) and name != width_name(self.levels[1])
        )

    @cached_property
    def anchors(self) -> Array:
        """Two ages for onset, and two for severity, placed about where a survey says most about each."""
        first = min(self.span[0], self.span[1] - 10)
        last = self.span[1]
        return last - min(last - first, 50) * np.array([0.6, 0.15, 0.6, 0.1])

    @cached_property
    def coordinates(self) -> dict[str, Coordinate]:
        """The coordinates of the parameters that are neither fixed nor given a prior."""
        return self._onset_coordinates() | self._severity_coordinates() | self._level_coordinates()

    def _free(self, *names: str) -> bool:
        return not any(name in self.known for name in names)

    def _onset_coordinates(self) -> dict[str, Coordinate]:
        young, old = (f"onset at {age:.0f}" for age in self.anchors[:2])
        steepness = math.log(0.08), 0.6
        if self._free("onset_b", "onset_c"):
            candidates = {
                "onset_a": Coordinate(f"logit of onset_a as a part of {young}", -1.5, 1.0),
                "onset_b": Coordinate(f"log of the yearly rise in the logit, from {young} to {old}", *steepness),
                "onset_c": Coordinate(f"mean of the logits of {young} and {old}", -3.5, 2.0),
                "onset_d": Coordinate(f"logit of how far onset_d lies from {old} towards 1", 1.0, 1.4),
            }
        else:
            candidates = {
                "onset_a": Coordinate("logit of onset_a as a part of onset_d", -5.5, 1.5),
                "onset_b": Coordinate("log of log onset_b", *steepness),
                "onset_c": Coordinate(f"log of {old}, less onset_a, were there no ceiling", -2.5, 2.0),
                "onset_d": Coordinate("logit of onset_d", 0.0, 1.5),
            }
        return {name: coordinate for name, coordinate in candidates.items() if self._free(name)}

    def _severity_coordinates(self) -> dict[str, Coordinate]:
        young, old = self.anchors[2:4]
        steps = max(len(self.levels) - 2, 1)
        if self._severity_is_anchored:
            candidates = {
                "severity_a": Coordinate(f"change in log f from {young:.0f} to {old:.0f}", 0.0, 0.7 / steps),
                "severity_b": Coordinate("steepness of f, beyond what that change needs", 0.09, 0.025),
                "severity_c": Coordinate(
                    f"steepness times the years from {old:.0f} to the steepest age", 0.3, 0.8, 2.5
                ),
            }
        else:
            candidates = {
                "severity_a": Coordinate("log of severity_a", 0.0, 2 / steps),
                "severity_b": Coordinate("log of log severity_b", math.log(0.1), 0.3),
                "severity_c": Coordinate("severity_c", old, 10.0),
            }
        candidates["deterioration"] = Coordinate("log of deterioration", 0.0, min(2 / (steps + 1), 0.5))
        return {name: coordinate for name, coordinate in candidates.items() if self._free(name)}

    def _level_coordinates(self) -> dict[str, Coordinate]:
        ages = " and ".join(f"{age:.0f}" for age in self.anchors[2:])
        width = Coordinate(f"log of each level's share of onset over the first's, mean of ages {ages}", 0.0, 1.5)
        start = Coordinate(
            "log of each level's share at the first age, over the able's", math.log(0.05 / (len(self.levels) - 1)), 2.0
        )
        candidates = {width_name(level): width for level in self.levels[2:]}
        candidates |= {start_name(level): start for level in self.levels[1:]}
        return {name: coordinate for name, coordinate in candidates.items() if self._free(name)}

    @property
    def _severity_is_anchored(self) -> bool:
        """Given widths pin f itself, and not just its change with age."""
        return self._free(*SEVERITY, *map(width_name, self.levels[2:]))

    @property
    def moments(self) -> Array:
        """The coordinates' prior means and standard deviations, as two rows."""
        return np.array([[c.mu, c.sigma] for c in self.coordinates.values()]).reshape(-1, 2).T.copy()

    def values(self, xp: Maths, coordinates: Tensor, known: Mapping[str, Tensor], anchors: Tensor) -> dict[str, Tensor]:
        """Every parameter, from the `coordinates` (on their first axis) and a value for each of `self.known`."""
        z = {name: coordinates[position] for position, name in enumerate(self.coordinates)}
        parameters = dict(known)
        onset = _anchored_onset if self._free("onset_b", "onset_c") else _plain_onset
        parameters |= onset(xp, z, known, anchors)

        if self._severity_is_anchored and "severity_a" in z:
            parameters |= _anchored_severity(xp, z, anchors[2], anchors[3])
        else:
            plain = {"severity_a": xp.exp, "severity_b": lambda v: xp.exp(xp.exp(v)), "severity_c": lambda v: v}
            parameters |= {name: transform(z[name]) for name, transform in plain.items() if name in z}
        if "deterioration" in z:
            parameters["deterioration"] = xp.exp(z["deterioration"])

        logits = (xp.log(parameters["severity_b"]) * (anchors[n] - parameters["severity_c"]) for n in (2, 3))
        log_ratio = sum(xp.log(parameters["severity_a"] * xp.sigmoid(-t) + xp.sigmoid(t)) for t in logits) / 2
        for power, name in enumerate(map(width_name, self.levels[1:])):
            if name in z:
                parameters[name] = xp.exp(z[name] - power * log_ratio)

        if odds := {name: xp.exp(z[name]) for name in map(start_name, self.levels) if name in z}:
            able = 1 / (1 + sum(odds.values()))
            parameters[start_name(self.levels[0])] = able
            parameters |= {name: value * able for name, value in odds.items()}
        return parameters

    def named(self, standard: Array, drawn: Mapping[str, Array | float]) -> dict[str, Array]:
        """Every parameter by row, from standardised coordinates (row, coordinate) and the `drawn`."""
        mu, sigma = self.moments
        with np.errstate(all="ignore"):
            parameters = self.values(NUMPY, (mu + sigma * standard).T, {**self.fixed, **drawn}, self.anchors)
        return {name: value + np.zeros(len(standard)) for name, value in parameters.items()}

    def prior_draws(self, random: np.random.Generator, count: int) -> dict[str, Array]:
        """Every parameter under the prior."""
        drawn = {name: prior.draw(random, count) for name, prior in self.drawn.items()}
        return self.named(random.standard_normal((count, len(self.coordinates))), drawn)


def vectors(levels: tuple[str, ...], values: Mapping[str, Array | float], rows: int) -> Array:
    """The kernels' parameter vectors (row, element), from a number or a column for each element."""
    thetas = np.empty((rows, len(layout(levels))))
    for position, element in enumerate(elements(NUMPY, levels, values)):
        thetas[:, position] = element
    return thetas


def elements(xp: Maths, levels: tuple[str, ...], values: Mapping[str, Tensor]) -> list[Tensor]:
    """The elements of the kernels' parameter vector, with the starting mix shifted."""
    shifted = dict(values)
    if SHIFT in values:
        able, *disabled = map(start_name, levels)
        ratio = xp.exp(values[SHIFT])
        total = values[able] + (1 - values[able]) * ratio
        shifted |= {able: values[able] / total} | {name: values[name] * ratio / total for name in disabled}
    return [shifted[name] for name in layout(levels)]


def _anchored_onset(xp: Maths, z: Mapping[str, Tensor], known: Mapping[str, Tensor], ages: Tensor) -> dict[str, Tensor]:
    """Onset at two ages lies between the limits that are known; the others lie beyond those two values."""
    half = xp.exp(z["onset_b"]) * (ages[1] - ages[0]) / 2
    young = z["onset_c"] - half
    old = z["onset_c"] + half
    # As parts of the way between the known limits, or 0 and 1: where the floor is, and how far down the ceiling.
    floor = xp.sigmoid(young) * xp.sigmoid(z["onset_a"]) if "onset_a" in z else 0.0
    drop = xp.sigmoid(-old) * xp.sigmoid(-z["onset_d"]) if "onset_d" in z else 0.0
    first, second = (xp.log(xp.sigmoid(v) - floor) - xp.log(xp.sigmoid(-v) - drop) for v in (young, old))
    steepness = (second - first) / (ages[1] - ages[0])
    bottom = known.get("onset_a", 0.0)
    top = known.get("onset_d", 1.0)
    return {
        "onset_a": bottom + (top - bottom) * floor,
        "onset_b": xp.exp(steepness),
        "onset_c": ages[1] - second / steepness,
        "onset_d": top - (top - bottom) * drop,
    }


def _plain_onset(xp: Maths, z: Mapping[str, Tensor], known: Mapping[str, Tensor], ages: Tensor) -> dict[str, Tensor]:
    d = xp.sigmoid(z["onset_d"]) if "onset_d" in z else known["onset_d"]
    a = d * xp.sigmoid(z["onset_a"]) if "onset_a" in z else known["onset_a"]
    b = xp.exp(xp.exp(z["onset_b"])) if "onset_b" in z else known["onset_b"]
    c = ages[1] - (z["onset_c"] - xp.log(d)) / xp.log(b) if "onset_c" in z else known["onset_c"]
    return {"onset_a": a, "onset_b": b, "onset_c": c, "onset_d": d}


def _anchored_severity(xp: Maths, z: Mapping[str, Tensor], young: Tensor, old: Tensor) -> dict[str, Tensor]:
    """With y = 1/√a and u = b^(x − middle), f is proportional to (1 + uy) / (1 + u/y): a quadratic gives y."""
    change = z["severity_a"]
    steepness = ((change / (old - young)) ** 2 + z["severity_b"] ** 2 + GENTLEST**2) ** 0.5
    middle = old + z["severity_c"] / steepness
    low = xp.exp(steepness * (young - middle))
    high = xp.exp(steepness * (old - middle))
    ratio = xp.exp(change)
    square = high - ratio * low
    half = (ratio - 1) * (1 + high * low) / 2
    log_y = xp.log((half + (half**2 + square * (ratio * high - low)) ** 0.5) / square)
    return {"severity_a": xp.exp(-2 * log_y), "severity_b": xp.exp(steepness), "severity_c": middle + log_y / steepness}
