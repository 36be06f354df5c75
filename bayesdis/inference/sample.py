"""What any sampler gives."""

from dataclasses import dataclass

from bayesdis.arrays import Array

OWN_SAMPLER = "own_sampler"  # a key of `diagnostics`, for draws that came from neither NUTS nor laplace


@dataclass(frozen=True)
class PosteriorSample:
    """`values` is (chain, draw, parameter), and each of `stats` is (chain, draw)."""

    values: Array
    stats: dict[str, Array]
    diagnostics: dict[str, Array]
