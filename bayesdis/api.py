"""Running, checking and loading whole studies."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bayesdis import folder
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.inference.fitting import Sampling
from bayesdis.inference.model import CHAINS, Method
from bayesdis.inputs.cells.values import parse_label
from bayesdis.progress import as_task, begin, showing
from bayesdis.reporting import export, page, text
from bayesdis.reporting.views import View
from bayesdis.result import FILE, Record
from bayesdis.studies.core import conclusion, pipeline
from bayesdis.studies.core.given_fits import fits_in
from bayesdis.studies.core.loading import StudyLike, load_study, read_toml
from bayesdis.studies.core.running.tasks import Runner
from bayesdis.studies.core.understood import understood

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from bayesdis.standalone.fit import Fit
    from bayesdis.toolkit.occupancy import Occupancy

type PathLike = str | os.PathLike[str]


class Result(Record):
    """A study's tables, draws and report. Made by `run` and `load`.

    Attributes
    ----------
    models, parameters, rates, outcomes, contrasts : DataFrame
        The five tables of every study.
    tables : dict of DataFrame
        Those, and any others that the study has.
    draws : DataTree
        A node for each fit, for ArviZ.
    warnings, conventions : list of str
        What to know before relying on the results.
    converged : bool
    study, inputs, method, seed, versions, format_version
        What produced it.
    """

    def project(
        self,
        scenarios: Mapping[str, object] | PathLike,
        *,
        cores: int | None = None,
        scheduler: str | None = None,
    ) -> "Result":
        """A new result with these scenarios in place of the study's, from the same draws and with no refit.

        `scenarios` maps names to what a `[scenarios.NAME]` section holds, or is a TOML file of such sections.
        It may also hold `[effects]`, `[decision]` and `[labels]`, with or without `[scenarios]`.

        Examples
        --------
        >>> result = run("working-age", method="mle").project({"rehab": {"multiply": {"recovery": 1.2}}})
        >>> result.contrasts["scenario"].unique().tolist()
        ['rehab']
        """
        origin = "the scenarios"
        folder = Path()
        if isinstance(scenarios, str | os.PathLike):
            folder = Path(scenarios).parent
            origin = Path(scenarios).name
            scenarios = read_toml(Path(scenarios))
        if not isinstance(scenarios, Mapping) or scenarios in ({}, {"scenarios": {}}):
            raise InputError(f"{origin}: there is no scenario. Write one as [scenarios.NAME].")
        with showing("Checking the scenarios", _watched()):
            prepared = pipeline.reopen(self, scenarios, origin, folder)
            return conclusion.conclude(Result, prepared, self._estimates, Runner(cores, scheduler))

    def fit(self, model: str, **stratum: object) -> "Fit":
        """Give one of the study's fits, with the warnings of its table.

        Parameters
        ----------
        model
            Its name, as in the table `models`.
        **stratum
            The values of `by` that it was fitted separately for, such as `sex="male"`.

        Examples
        --------
        >>> run("working-age", method="mle").fit("recovery", sex="male").diagnostics["model"]
        'recovery'
        """
        from bayesdis.standalone.making import fit_of_study  # It loads every model, and so Numba.

        asked = {name: parse_label(value) for name, value in stratum.items()}  # A study keeps its labels as text.
        for estimate in self._estimates:
            if estimate.name == model and all(asked.get(name) == str(own) for name, own in estimate.stratum.items()):
                return fit_of_study(self._prepared, self._estimates, estimate, self._findings)
        known = listing(f"{e.name} ({describe(e.stratum)})" if e.stratum else e.name for e in self._estimates)
        raise InputError(
            f"There is no fit '{model}' for {describe(stratum) or 'all strata'}. The fits are: {known or 'none'}."
        )

    def estimates(self, name: str) -> "xr.Dataset":
        """Give every row of one outcome, or of one rate, with all the draws of both approaches.

        The Dataset has `scenario`, `age`, the strata and the table's other labels as dimensions. An empty `start` is
        called `population`, and any other empty label `all`. A combination that the table lacks is NaN.

        Examples
        --------
        >>> years = run("working-age", method="mle").estimates("inactive_years")
        >>> years["start"].to_numpy().tolist()
        ['population', 'active', 'inactive']
        """
        from bayesdis.toolkit import results

        return results.estimates(self._prepared, self._estimates, self.tables, name)

    def occupancy(self, scenario: str = "base", **labels: object) -> "Occupancy":
        """Give one cohort of the study, so that it can be valued from Python by its kind's own rule.

        Parameters
        ----------
        scenario
            The scenario's name, as in `outcomes`.
        **labels
            The `by` columns and `year`, of which one with a single value may be left out. Also `age`, by default the
            first report age; `start` and `duration`, by default the population; and a relational study's `model`.

        Examples
        --------
        >>> cohort = run("working-age", method="mle").occupancy(start="active")
        >>> cohort.years()["state"].to_numpy().tolist()
        ['active', 'inactive']
        """
        from bayesdis.toolkit import results

        return results.occupancy(self._prepared, self._estimates, scenario, labels)

    def outcome_draws(self, outcome: str, scenario: str = "base", **labels: object) -> "xr.DataArray":
        """The posterior draws, by chain and draw, behind one row of `outcomes`.

        `labels` give that row's other cells, such as `sex="male", age=25`; a cell left out must be empty,
        or the same in every row. Draws of different rows are paired, so they can be added or subtracted.
        """
        import xarray as xr

        if self.method == "mle":
            raise InputError("A run by mle has no posterior. Use the method nuts or laplace.")
        if outcome not in set(self.outcomes["outcome"]):
            raise InputError(
                f"There is no outcome '{outcome}'. {suggestion(outcome, self.outcomes['outcome'].unique())}"
            )
        wanted = {"outcome": outcome, "scenario": scenario, **labels}
        values = conclusion.draws_of(self._prepared, self._estimates, self.outcomes, wanted).reshape(CHAINS, -1)
        coords = {"chain": np.arange(CHAINS), "draw": np.arange(values.shape[1])}
        return xr.DataArray(values, coords, ("chain", "draw"), outcome)

    @cached_property
    def figures(self) -> Mapping[str, "Figure"]:
        """The report's figures by name, each drawn when it is asked for. Save one with `savefig`."""
        return _Figures({view.name: view for view in page.all_views(self)})

    def save(self, out: PathLike, *, cores: int | None = None) -> Path:
        """Write the tables, `results.nc` and the report. The folder appears whole or not at all.

        Gives the report's path. A folder that holds anything but an earlier result is refused. If it is in use, or
        something comes to lie in it meanwhile, the result goes to a new folder beside it, with a warning. `cores` has
        no effect, since the page draws its own figures.
        """
        folder.check_replaceable(Path(out))
        path, moved = self._save(Path(out))
        if moved:
            warnings.warn(moved, stacklevel=2)
        return path

    def _save(self, out: Path) -> tuple[Path, str]:
        """The report's path, and what to say if that is not in `out` or an earlier result was moved."""

        def fill(scratch: Path) -> None:
            for name, table in self.tables.items():
                export.write_csv(table, scratch / f"{name}.csv")
            (scratch / folder.REPORT).write_text(page.render(self), encoding="utf-8")
            self._write(scratch / FILE, {path.name: folder.digest(path) for path in sorted(scratch.iterdir())})
            for name in folder.workbooks_in(out):  # Left as they were, they would hold the earlier numbers.
                export.write_workbook(self, scratch / name)

        with showing("Writing the tables and the report", _watched()):
            written = folder.write_whole(out, fill)
        place = out if written.place == out.resolve() else written.place
        return place / folder.REPORT, written.remark

    def report(self, path: PathLike, *, cores: int | None = None) -> Path:
        """Write the report alone, as one HTML file. It replaces only an earlier report. `cores` has no effect."""
        with folder.whole_file(Path(path), export.is_report, "report") as scratch:
            scratch.write_text(page.render(self), encoding="utf-8")
        return Path(path)

    def to_excel(self, path: PathLike) -> Path:
        """Write every table to one xlsx workbook. It replaces only an earlier workbook, unedited."""
        with folder.whole_file(Path(path), export.is_workbook, "workbook") as scratch:
            export.write_workbook(self, scratch)
        return Path(path)

    @cached_property
    def _prepared(self) -> pipeline.Prepared:
        return pipeline.reopen(self)

    def __repr__(self) -> str:
        return text.summary(self)

    def _repr_html_(self) -> str:
        return page.fragment(self)


class _Figures(Mapping[str, "Figure"]):
    def __init__(self, views: dict[str, View]) -> None:
        self._views = views

    def __getitem__(self, name: str) -> "Figure":
        from bayesdis.reporting.figures.figure import draw

        return draw(self._views[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._views)

    def __len__(self) -> int:
        return len(self._views)

    def __repr__(self) -> str:
        return f"Figures: {listing(self._views, 40)}"


def run(
    study: StudyLike,
    *,
    method: Method = "nuts",
    seed: int = 0,
    draws: int = 1000,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Result:
    """Fit and project a study.

    Parameters
    ----------
    study
        A TOML file, an example's name, or a dict of the same keys, in which a DataFrame may stand for a file.
    method
        `nuts` is the full posterior, `laplace` a quick approximation, and `mle` the frequentist fit alone.
    seed
        The same seed gives the same numbers, on any number of cores.
    draws
        Posterior draws in each of four chains.
    cores
        The most cores to use; by default, all.
    scheduler
        The address of a Dask scheduler to run the fits and projections on.
    progress
        Whether to show progress and the time left; by default, only at a terminal.

    Raises
    ------
    InputError
        For a fault in the study or its tables, before any sampling.

    Examples
    --------
    >>> result = run("working-age", method="mle")
    >>> result.models["model"].tolist()
    ['prevalence', 'recovery']
    """
    sampling = Sampling(method, seed, draws)
    runner = Runner(cores, scheduler, _watched() if progress is None else progress)
    with showing("Reading the tables", runner.progress):
        prepared = pipeline.with_fits(pipeline.prepare(load_study(study), sampling), fits_in(study))
        estimates = as_task(begin("Fitting the frequentist models")[0], pipeline.fit, prepared, runner)
        return conclusion.conclude(Result, prepared, estimates, runner)


def check(study: StudyLike) -> str:
    """Read and validate a study, fit nothing, and say what was understood.

    Examples
    --------
    >>> "scenarios: base" in check("working-age")
    True
    """
    prepared = pipeline.with_fits(pipeline.prepare(load_study(study), Sampling()), fits_in(study))
    if not prepared.jobs:
        pipeline.rehearse(prepared, [])
    return understood(prepared)


def load(path: PathLike) -> Result:
    """Open a saved result, from its folder or its `results.nc`."""
    return Result._read(Path(path) / FILE if Path(path).is_dir() else Path(path))


def _watched() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
