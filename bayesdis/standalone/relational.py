"""One relational model."""

from bayesdis.checks.single_fits import SEXES_ADDED_IN_FIT
from bayesdis.inference.fitting import Sampling
from bayesdis.inference.model import Method
from bayesdis.inputs.cleaning.table import Table
from bayesdis.standalone.fit import Fit
from bayesdis.standalone.making import fit_alone
from bayesdis.standalone.regression import SectionLike, TableLike
from bayesdis.studies.core.loading import validate
from bayesdis.studies.core.pipeline import prepare
from bayesdis.studies.relational.settings import BREAK_AGE, RelationalStudy


def fit_relational(
    schedule: TableLike,
    standard: SectionLike,
    form: str = "brass",
    *,
    ages: tuple[int, int] | None = None,
    break_age: int = BREAK_AGE,
    method: Method = "nuts",
    seed: int = 0,
    draws: int = 1000,
    **section: object,
) -> Fit:
    """Fit a schedule of prevalence as a function of a standard one.

    Parameters
    ----------
    schedule
        A DataFrame or a file with `age`, and `cases` and `total`, `prevalence` and `total`, or a row per person.
    standard
        The same, or `age` and `prevalence` alone; or a dict of the keys of a study's `[standard]`.
    form
        `brass`, `ewbank_kappa`, `ewbank_lambda`, `ewbank` or `piecewise`.
    ages
        The first and last age to fit.
    break_age
        The piecewise form is constant below it.
    method, seed, draws
        As in `run`.
    **section
        Any other key of a study's `[schedules]`: `columns`, `where`, `sheet`, `weights`, `priors`, `dispersion`,
        `design_effect`.

    Returns
    -------
    Fit
        Its `curve` and `predict` take an `age`, or a `standard` of their own, such as an area's.

    Examples
    --------
    >>> import pandas as pd
    >>> standard = pd.DataFrame({"age": [30, 50, 70], "prevalence": [0.1, 0.2, 0.5]})
    >>> schedule = pd.DataFrame({"age": [30, 50, 70], "cases": [10, 20, 50], "total": [190, 180, 150]})
    >>> fit_relational(schedule, standard, method="mle").compare()["frequentist"].round(3).tolist()
    [-0.347, 1.0]
    """
    sampling = Sampling(method, seed, draws)
    content = {"kind": "relational", "forms": [form], "ages": ages, "break_age": break_age, "standard": standard}
    study = validate(RelationalStudy, content | {"schedules": {"file": schedule, **section}}, "fit_relational")
    prepared = prepare(study, sampling)

    added = [SEXES_ADDED_IN_FIT.note("", words) for words in prepared.inputs.sexes_added("schedules", "standard")]
    table = prepared.surveys.get("schedules") or Table(prepared.inputs.tables["schedules"])
    return fit_alone(prepared.jobs[0], sampling, [*prepared.findings, *added], study.schedules, table)
