"""Rebuild data/areas, which is simulated: `python -m scripts.areas`."""

import json
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import spatial, special

from bayesdis.arrays import Array
from scripts.tables import DATA, write

NAMES = (
    *("Avocet", "Bittern", "Bunting", "Curlew", "Dipper", "Dunlin", "Egret", "Fulmar", "Gannet", "Heron", "Kestrel"),
    *("Lapwing", "Linnet", "Merlin", "Osprey", "Petrel", "Pipit", "Plover", "Redshank", "Shrike", "Siskin", "Teal"),
    *("Wagtail", "Wren"),
)
STARTS = np.arange(50, 95, 5)  # of the bands, the last of which is open
YEARS = (2021, 2022, 2023)
WIDTH = 1.5  # of the country, whose height is 1
DEGREES = 0.8  # to that height. It lies in the open sea, at 0° N and 20° W


def outlines(random: np.random.Generator, count: int) -> tuple[Array, list[Array]]:
    """The centres and the rings of Voronoi cells that fill a rectangle, evened out by three of Lloyd's steps."""
    centres = random.uniform(size=(count, 2)) * [WIDTH, 1]
    for _ in range(3):
        mirrored = [
            centres * [-1, 1],
            centres * [1, -1],
            [2 * WIDTH, 0] + centres * [-1, 1],
            [0, 2] + centres * [1, -1],
        ]
        cells = spatial.Voronoi(np.vstack([centres, *mirrored]))
        corners = [cells.vertices[cells.regions[region]] for region in cells.point_region[:count]]
        centres = np.array([points.mean(axis=0) for points in corners])
    rings = [points[np.argsort(np.arctan2(*(points - points.mean(axis=0)).T[::-1]))] for points in corners]
    return centres, [np.vstack([ring, ring[:1]]) for ring in rings]


def country(names: Sequence[str], starts: Array = STARTS) -> tuple[dict[str, pd.DataFrame], dict]:
    """A survey and three years of deaths, with the areas' boundaries. Health worsens towards the north-east."""
    random = np.random.default_rng(0)
    centres, rings = outlines(random, len(names))
    hardship = 0.3 * (centres / [WIDTH, 1] - 0.5).sum(axis=1) + random.normal(0, 0.07, len(names))
    sizes = random.lognormal(np.log(700), 0.6, len(names))  # people of one sex at each young age
    bands = [*(f"{start}-{end - 1}" for start, end in pairwise(starts)), f"{starts[-1]}+"]
    widths = np.append(np.diff(starts), 7)
    ages = starts + widths / 2

    surveys = []
    deaths = []
    for area, level, size in zip(names, hardship, sizes, strict=True):
        for sex, frailty in ("female", 0.0), ("male", 0.35):
            labels = {"area": area, "sex": sex, "age": bands}
            rates = np.exp(-11.2 + 0.103 * ages + frailty + level) + 0.0002
            people = (size * widths * np.exp(-rates / 0.103)).round().astype(int)
            for year in YEARS:
                deaths.append(
                    pd.DataFrame({"year": year, **labels, "deaths": random.poisson(people * rates), "exposure": people})
                )
            total = 20 + random.poisson(0.04 * people)
            prevalence = special.expit(-4.2 + 0.05 * ages - 0.4 * frailty + 1.3 * level)
            surveys.append(pd.DataFrame({**labels, "cases": random.binomial(total, prevalence), "total": total}))

    features = [
        {
            "type": "Feature",
            "properties": {"area": area},
            "geometry": {"type": "Polygon", "coordinates": [(DEGREES * ring + [-20, 0]).round(5).tolist()]},
        }
        for area, ring in zip(names, rings, strict=True)
    ]
    tables = {"prevalence": pd.concat(surveys), "deaths": pd.concat(deaths)}
    return tables, {"type": "FeatureCollection", "features": features}


def main() -> None:
    tables, boundaries = country(NAMES)
    write("areas", **tables)
    (DATA / "areas" / "boundaries.geojson").write_text(json.dumps(boundaries) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
