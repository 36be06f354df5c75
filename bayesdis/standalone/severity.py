"""The graded-severity model's calibration."""

from collections.abc import Mapping, Sequence

from bayesdis.errors import InputError
from bayesdis.inference.fitting import Sampling
from bayesdis.inference.model import Method
from bayesdis.inputs.cleaning.table import Table
from bayesdis.standalone.fit import Fit
from bayesdis.standalone.making import fit_alone
from bayesdis.standalone.regression import SectionLike, TableLike
from bayesdis.studies.core.loading import validate
from bayesdis.studies.core.pipeline import prepare
from bayesdis.studies.severity.settings import SeverityStudy


def fit_severity(
    table: TableLike,
    life_table: SectionLike,
    levels: Sequence[str],
    *,
    ages: tuple[int, int] | None = None,
    assumptions: Mapping[str, object] | None = None,
    parameters: Mapping[str, object] | None = None,
    method: Method = "nuts",
    seed: int = 0,
    draws: int = 1000,
    **section: object,
) -> Fit:
    """Calibrate Rickayzen and Walsh's transition model to one population's counts by age band and level.

    Parameters
    ----------
    table
        A DataFrame or a file, with `age`, `level` and `count`, or a row per person.
    life_table
        A DataFrame, a file, or the keys of a study's `[life_table]`.
    levels
        The levels' names, from able to worst.
    ages, assumptions, parameters
        As in a study of the kind `severity`.
    method, seed, draws
        As in `run`.
    **section
        Any other key of a study's `[prevalence]`: `columns`, `where`, `sheet`, `priors`, `dispersion`,
        `design_effect`, `design`.

    Returns
    -------
    Fit
        Its `curve` gives the share in each `level`, at whole ages. Its `predict` gives that of each row's `level`;
        without that column, the share with any disability.

    Examples
    --------
    >>> import pandas as pd
    >>> bands = ["60-64", "65-69", "70-79", "80-89", "90+"]
    >>> table = pd.DataFrame({"age": bands, "level": "frail", "count": [20, 45, 110, 300, 590], "total": 1000})
    >>> life_table = pd.DataFrame({"age": range(60, 105), "qx": [0.007 * 1.1**n for n in range(45)]})
    >>> fit = fit_severity(table, life_table, ["able", "frail"], method="mle")
    >>> fit.predict(pd.DataFrame({"age": [85]}))["frequentist"].round(1).item()
    0.3
    """
    content = {
        "kind": "severity",
        "levels": list(levels),
        "ages": ages,
        "prevalence": {"file": table, **section},
        "life_table": life_table,
        "assumptions": assumptions or {},
        "parameters": parameters or {},
    }
    sampling = Sampling(method, seed, draws)
    study = validate(SeverityStudy, content, "fit_severity")
    prepared = prepare(study, sampling)
    if not prepared.jobs or study.prevalence is None:
        raise InputError("fit_severity: every parameter is fixed, so there is nothing to fit.")

    counts = prepared.surveys.get("prevalence") or Table(prepared.inputs.tables["prevalence"])
    return fit_alone(prepared.jobs[0], sampling, prepared.findings, study.prevalence, counts)
