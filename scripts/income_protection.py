"""Rebuild data/income-protection: `python -m scripts.income_protection`."""

import numpy as np

from scripts.tables import write
from validation.claims import experience

LIVES, FIRST, LAST = 40_000, 30, 65


def main() -> None:
    well, ill = experience(np.random.default_rng(0), LIVES, FIRST, LAST)
    rounding = {"duration": 4, "exposure": 2}
    write("income-protection", well=well.round(rounding), ill=ill.round(rounding).query("exposure > 0"))


if __name__ == "__main__":
    main()
