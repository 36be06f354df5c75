"""What a reader is told of misclassified states, phases and durations, before any fit."""

from collections.abc import Iterator

from bayesdis.checks.multistate import DURATIONS_CHANGE_NOTHING, FIRST_MIX_AT_OTHER_AGE
from bayesdis.errors import listing
from bayesdis.estimation.terms.formula import variables
from bayesdis.findings import Finding
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.durations import MONTHS
from bayesdis.studies.multistate.cohorts.duration_grid import edges_by_state, paid_states, table_edges
from bayesdis.studies.multistate.cohorts.start import NEAR
from bayesdis.studies.multistate.inputs import Inputs


def hidden_conventions(inputs: Inputs) -> Iterator[str]:
    study = inputs.study
    panel = study.panel
    if panel and panel.misclassified:
        errors = []
        for state, row in panel.errors.items():
            for record, chance in row.items():
                known = "" if chance is None else f" (with a known chance of {chance:g})"
                errors.append(f"{state} as {record}{known}")
        yield (
            f"A visit may record {listing(errors, 50)}, independently of other visits. An error that lasts from one "
            "visit to the next is read as true. Outcomes are of the true states."
        )
    if panel and panel.phases:
        yield (
            f"Whoever enters {listing(panel.phases)} is in an early phase, and passes to a later one at a constant "
            "rate. Outcomes add the phases up, and a scenario on a way out changes both."
        )
    if panel and panel.mix_formula:
        yield (
            f"The true state at a first visit follows a multinomial logit with the formula {panel.mix_formula}, over "
            "the states that some first record allows. The log likelihood includes the first record, so it cannot be "
            "set beside that of a fit without hidden states."
        )
    elif panel and panel.is_hidden:
        yield "Each person's first record is taken as true, and as the moment of entry to that state."

    if "duration" in inputs.clocks:
        yield (
            "`duration` is the years since the last entry to a state. An expression in it is taken month by month for "
            "three years, and then in bands that widen to a year and open at each of its steps."
        )
    for name in inputs.timed:
        edges = table_edges(inputs, name)
        yield (
            f"{name} depends on the years since the last entry to {study.transitions[name].source}, in bands that open "
            f"at {listing((f'{edge / MONTHS:.4g}' for edge in edges), 12)}. The rate at a band's opening holds across "
            "it, and the last has no end. Scenarios and calibration act at every duration."
        )
    for name, value in study.values.items():
        if value.window:
            ends = f" until {value.deferred + value.maximum_term:.4g} years" if value.maximum_term else ""
            yield (
                f"In {listing(paid_states(inputs, name))}, {name} is paid from a duration of {value.deferred:.4g} "
                f"years{ends}. Every entry to a state restarts its clock, a relapse too."
            )
    if edges_by_state(inputs):
        yield (
            "Cohorts are followed by month of duration. A start in a state is an entry to it, unless a duration is "
            "given. The population is at duration 0 at the first age. Its survivors keep their durations and phases."
        )


def hidden_warnings(inputs: Inputs) -> Iterator[Finding]:
    study = inputs.study
    panel = study.panel
    if any(study.report_durations or ()) and not set(edges_by_state(inputs)) & set(study.scheme.living):
        cause = "no living state has a clock, so every duration has the same results."
        mend = "Give a rate by `duration`, `phases`, or a value with `deferred` or `maximum_term`; or remove the key."
        yield DURATIONS_CHANGE_NOTHING.warning("report_durations", cause, mend)

    if panel and panel.mix_formula and study.is_observed:
        visits = inputs.tables["panel"]
        ages = visits.drop_duplicates("id")["age"]
        if "age" not in variables(panel.mix_formula) and abs(ages.mean() - inputs.ages[0]) > NEAR:
            cause = (
                f"first visits are at a mean age of {ages.mean():.0f}, and their mix of states is taken as the "
                f"population's at age {inputs.ages[0]}."
            )
            yield FIRST_MIX_AT_OTHER_AGE.warning(
                origin(visits), cause, 'Set first_mix = "age", or give the shares in `start`.'
            )
