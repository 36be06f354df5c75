"""Each fitted transition's table of events and exposure, from the stays in `[spells]`."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesdis.checks.spells import DURATION_BAND_EMPTY
from bayesdis.errors import InputError, listing
from bayesdis.findings import Finding
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.durations import DURATION
from bayesdis.inputs.tables.spells.exposure import exposures
from bayesdis.inputs.tables.spells.records import read_spells
from bayesdis.inputs.tables.standard import Standard
from bayesdis.studies.multistate.settings import MultistateStudy

EXPOSURE_RULE = (
    "Exposure from the stays is central, and is split exactly at birthdays, with years of 365.25 days. An event counts "
    "at the age, year and duration of the moment before it. Censoring is taken to say nothing about what follows."
)


def tables_from_spells(study: MultistateStudy, standards: Mapping[str, Standard]) -> dict[str, Table]:
    """The first table carries the findings on the records, which are themselves not kept."""
    assert study.spells is not None
    moves = study.fitted_to_spells
    derived = ["age", "year", DURATION] if study.keeps_time else ["age", "year"]
    used = {name: [*study.by, *move.variables, *move.pool] for name, move in moves.items()}
    for name in moves:
        if name in standards:
            used[name] += standards[name].labels
        if study.life_table or study.having("table"):
            used[name].append("sex")  # It picks their rows.
    bands = {name: _bands(study, name, standards.get(name)) for name in moves}

    labels = [column for columns in used.values() for column in columns if column not in derived]
    covariates = [column for move in moves.values() for column in move.variables if column not in derived]
    labels = [column for column in labels if column not in covariates or column in study.by]
    records = read_spells(study.spells, study.scheme, labels, covariates, timed=any(bands.values()))
    stays = records.frame

    tables = {}
    notes = list(records.notes)
    for name, move in moves.items():
        source, target = study.scheme.moves[name]
        own = stays[stays["state"] == source]
        if own.empty:
            raise InputError(
                f"{origin(stays)}: has no exposure in {move.source}, so {name} cannot be fitted. Give that "
                "transition a `file`, or a known `rate`."
            )
        by_year = "year" in used[name]
        if by_year and "birth" not in stays:
            raise InputError(f"{origin(stays)}: has ages and no dates, and {name} depends on year. Give `birth`.")

        columns = [column for column in dict.fromkeys(used[name]) if column in stays and column not in derived]
        frame = exposures(own, target, columns, by_year, bands[name])
        if study.keeps_time and DURATION in move.variables:
            notes += _check_bands(frame, name, study.spells.duration_bands or bands[name])
        tables[name] = Table(frame, tuple(notes))
        notes = []
    return tables


def _bands(study: MultistateStudy, name: str, standard: Standard | None) -> list[float]:
    """The durations at which a transition's exposure is split: the study's if its formula asks, and its standard's."""
    assert study.spells is not None
    if not study.keeps_time:
        return []
    bands = set(standard.durations.tolist()) if standard else set()
    if DURATION in study.transitions[name].variables:
        bands.update(study.spells.duration_bands)
        if not bands:
            raise InputError(
                f"transitions.{name}: the formula names duration, so [spells] needs the years at which its bands "
                "open, as in duration_bands = [0, 0.25, 1, 2]."
            )
    return sorted(bands)


def _check_bands(frame: pd.DataFrame, name: str, openings: list[float]) -> Iterator[Finding]:
    """Warn of the formula's bands that have no exposure. The first must have some."""
    seen = np.searchsorted(openings, frame[DURATION], side="right") - 1
    if seen.min() > 0:
        raise InputError(
            f"{origin(frame)}: {name} has no exposure in the first band of duration, since every stay is past it by "
            "`observed_from`. Widen that band."
        )
    if empty := [f"{opening:.4g}" for band, opening in enumerate(openings) if band not in seen]:
        cause = f"{name} has no exposure at duration {listing(empty)}, where the band before holds instead."
        yield DURATION_BAND_EMPTY.warning(origin(frame), cause, "Take those out of `duration_bands`.")
