"""The commands. Each imports what it needs, so that `--help` is instant."""

import gc
import io
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesdis import __version__
from bayesdis.errors import InputError
from bayesdis.threads import collect_seldom

if TYPE_CHECKING:
    from bayesdis.api import Result

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


class Method(StrEnum):
    nuts = "nuts"
    laplace = "laplace"
    mle = "mle"


Study = Annotated[str, typer.Argument(help="A TOML study file, or an example's name.")]
Saved = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of an earlier run.")]
Out = Annotated[Path, typer.Option(help="The folder to write. It replaces only an earlier result.")]
Cores = Annotated[int | None, typer.Option(help="The most cores to use.", show_default="all")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayesdis {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Bayesian disability and health-expectancy models, with the frequentist estimate beside each result."""


@app.command()
def run(
    study: Study,
    out: Out,
    method: Annotated[
        Method, typer.Option(help="The full posterior, a quick one, or the frequentist fit alone.")
    ] = Method.nuts,
    seed: Annotated[int, typer.Option(help="The same seed gives the same numbers.")] = 0,
    draws: Annotated[int, typer.Option(help="Posterior draws in each of four chains.")] = 1000,
    cores: Cores = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit a study, project it and write its report."""
    from bayesdis import api, folder

    folder.check_replaceable(out)
    _finish(api.run(study, method=method.value, seed=seed, draws=draws, cores=cores, scheduler=scheduler), out)


@app.command()
def examples() -> None:
    """List the example studies."""
    from bayesdis.examples import summaries

    for name, kind, title in summaries():
        print(f"{name:<18}{kind:<17}{title}")


@app.command()
def new(
    example: Annotated[str, typer.Argument(help="A name from `bayesdis examples`.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Copy an example, with its tables, as a starting point."""
    from bayesdis.examples import copy_example

    study = copy_example(example, folder)
    print(f"Wrote {study} and its tables. Put in your data, title and notes, then: bayesdis check {study}")


@app.command()
def check(study: Study) -> None:
    """Read and validate a study, say what was understood, and fit nothing."""
    from bayesdis import api

    print(api.check(study))


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="A table, in any format that a study can read.")],
    sheet: Annotated[str | None, typer.Option(help="Only this sheet, by name or position.")] = None,
    table: Annotated[str | None, typer.Option(help="Only this table of the file, by name or position.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The code page of a file that is not Unicode.")] = None,
) -> None:
    """Show how a file is read, and print a section to paste into a study."""
    from bayesdis.inputs.inspection import inspect_file

    print(inspect_file(file, sheet, table, encoding))


@app.command()
def schema() -> None:
    """Print the JSON Schema of a study file, for an editor to complete its keys."""
    from bayesdis.schema import schema_text

    print(schema_text())


@app.command()
def project(
    saved: Saved,
    scenarios: Annotated[Path, typer.Option(metavar="FILE", help="A TOML file of scenarios, effects or a decision.")],
    out: Out,
    cores: Cores = None,
    scheduler: Scheduler = None,
) -> None:
    """Run new scenarios on saved draws, with no refit."""
    from bayesdis import api, folder

    folder.check_replaceable(out)
    _finish(api.load(saved).project(scenarios, cores=cores, scheduler=scheduler), out)


@app.command()
def report(
    saved: Saved,
    xlsx: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write every table to this workbook.")] = None,
) -> None:
    """Rebuild the report from results.nc."""
    from bayesdis import api, folder

    result = api.load(saved)
    page = (saved if saved.is_dir() else saved.parent) / folder.REPORT
    try:
        print(f"Report: {result.report(page).resolve()}")
    except OSError as error:
        if not xlsx:
            raise
        print(f"{page} was not rebuilt ({error.strerror}).")
    if xlsx:
        print(f"Workbook: {result.to_excel(xlsx).resolve()}")


def _finish(result: "Result", out: Path) -> None:
    path, moved = result._save(out)
    print(result, "", "Conventions", *(f"- {convention}" for convention in result.conventions), sep="\n")
    if count := len(result.warnings):  # By now they may have left the screen.
        print(f"\nRead the {'warning' if count == 1 else f'{count} warnings'} above before you rely on these results.")
    if moved:
        print(f"\nWarning: {moved}")
    print(f"\nReport: {path.resolve()}")


def main() -> None:
    """Exit with 0 when done, 2 for bad input, and 1 for anything else."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A legacy code page has no χ.
    collect_seldom()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Either way, scratch folders are cleared.
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        print(
            f"Could not finish: {error.strerror or error}{place}. Any earlier result is as it was.",
            file=sys.stderr,
        )
        sys.exit(1)
    except SystemExit as stop:
        if stop.code != 130:  # Typer's status for an interrupt
            raise
        print("Interrupted. Any earlier result is as it was.", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # Spares the interpreter a last scan of them all, as it exits.
