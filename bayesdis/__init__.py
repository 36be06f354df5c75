"""Bayesian disability and health-expectancy models, with the frequentist estimate beside each result."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

if TYPE_CHECKING:
    from bayesdis.api import Result, check, load, run
    from bayesdis.errors import InputError
    from bayesdis.standalone.fit import Fit
    from bayesdis.standalone.panel import fit_panel
    from bayesdis.standalone.regression import fit_prevalence, fit_rate
    from bayesdis.standalone.relational import fit_relational
    from bayesdis.standalone.severity import fit_severity
    from bayesdis.standalone.states import fit_states
    from bayesdis.toolkit.life_table import life_table
    from bayesdis.toolkit.occupancy import Occupancy
    from bayesdis.toolkit.plot import plot
    from bayesdis.toolkit.project import project, sullivan
    from bayesdis.toolkit.summary import summary

__all__ = [
    "Fit",
    "InputError",
    "Occupancy",
    "Result",
    "check",
    "fit_panel",
    "fit_prevalence",
    "fit_rate",
    "fit_relational",
    "fit_severity",
    "fit_states",
    "life_table",
    "load",
    "plot",
    "project",
    "run",
    "sullivan",
    "summary",
]

# Each name is imported on first use, so that `bayesdis --help` loads no numerical library.
_HOMES = {
    "Fit": "standalone.fit",
    "InputError": "errors",
    "Occupancy": "toolkit.occupancy",
    "Result": "api",
    "check": "api",
    "fit_prevalence": "standalone.regression",
    "fit_rate": "standalone.regression",
    "fit_panel": "standalone.panel",
    "fit_relational": "standalone.relational",
    "fit_severity": "standalone.severity",
    "fit_states": "standalone.states",
    "life_table": "toolkit.life_table",
    "load": "api",
    "plot": "toolkit.plot",
    "project": "toolkit.project",
    "run": "api",
    "sullivan": "toolkit.project",
    "summary": "toolkit.summary",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesdis' has no attribute {name!r}")
    return getattr(import_module(f"bayesdis.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
