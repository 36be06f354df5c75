"""Invented figures, to be set out as publishers set out theirs, and the tables that reading must give back."""

import pytest

from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.inputs.tables.population import read_population
from tests.findings import found
from tests.inputs.reading import rows

INF = float("inf")
AGES = (60, 61, 62, 63)
QX = {"male": (0.011, 0.012, 0.014, 0.015), "female": (0.006, 0.007, 0.008, 0.009)}
SHORT = ("0-4", "5-9", "10-14", "15+")
BANDS = ((0, 4), (5, 9), (10, 14), (15, INF))
PEOPLE = {"male": (510, 520, 530, 4100), "female": (490, 505, 515, 4400)}
PEOPLE["total"] = tuple(men + women for men, women in zip(*PEOPLE.values(), strict=True))
LIMITED = {"male": (10, 26, 53, 820), "female": (7, 20, 41, 1100)}
SEXES = ("male", "female")


def lines(*parts, by=","):
    """Text from lines, each of which is a string or a list of cells."""
    return "".join((part if isinstance(part, str) else by.join(map(str, part))) + "\n" for part in parts)


def life(file, labels=(), **keys):
    return read_life_table(Source(file=file, **keys), labels)


def population(file, labels=(), **keys):
    return read_population(Source(file=file, **keys), labels)


def warned(table, code=None):
    """The text of a table's warnings, or of those with one code."""
    return [str(warning) for warning in found(table.notes, code)]


def assert_qx(table, sexes=SEXES):
    for sex in sexes:
        pairs = [row[1:] for row in rows(table, "sex", "age", "qx") if row[0] == sex]
        assert [age for age, _ in pairs] == list(AGES)
        assert [qx for _, qx in pairs] == pytest.approx(QX[sex])
    assert not warned(table), warned(table)


def assert_people(table, sexes=SEXES, unit=1):
    actual = [row for row in rows(table, "sex", "age", "age_end", "population") if row[0] != "total"]
    wanted = [(sex, *band, n * unit) for sex in sexes for band, n in zip(BANDS, PEOPLE[sex], strict=True)]
    assert sorted(actual) == sorted(wanted), actual
    assert not warned(table), warned(table)


def assert_limited(table):
    wanted = [(sex, *BANDS[at], LIMITED[sex][at], PEOPLE[sex][at]) for sex in SEXES for at in range(4)]
    assert sorted((*row[:3], round(row[3], 6), round(row[4], 6)) for row in rows(table)) == sorted(wanted)
    assert not warned(table), warned(table)
