"""Rebuild data/indirect: `python -m scripts.indirect`."""

import numpy as np

from scripts.tables import write
from validation.indirect import simulate_tables


def main() -> None:
    write("indirect", **simulate_tables(np.random.default_rng(1)))


if __name__ == "__main__":
    main()
