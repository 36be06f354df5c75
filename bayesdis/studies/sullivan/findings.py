"""What a `sullivan` study assumes, and what its tables leave in doubt."""

from bayesdis.findings import Finding
from bayesdis.studies.core.sources.expectancies import life_warnings
from bayesdis.studies.core.sources.years_lived import life_conventions
from bayesdis.studies.sullivan.fits import curve
from bayesdis.studies.sullivan.inputs import Inputs


def conventions(inputs: Inputs) -> list[str]:
    section, table = inputs.study.prevalence, inputs.tables["prevalence"]
    lives = [inputs.mortality(labels) for labels in inputs.populations]
    found = life_conventions(inputs.tables["life_table"], inputs.life_rules.counted_to, lives)
    if source := curve(inputs):
        found += source.conventions()
    else:
        found.append("Each band has a prevalence of its own, which holds at all of its ages.")
        found += inputs.sexes_added("prevalence")
        if section.design_effect != 1:
            found.append(f"Counts are divided by a design effect of {section.design_effect:g}, on both sides.")
        if len({len(set(rows["age_end"] - rows["age"])) for rows in (table, inputs.survey(inputs.populations[0]))}) > 1:
            found.append("Ages of prevalence at regular steps are read as the first years of bands.")
    found.append("Beyond the last age that it is fitted at, prevalence stays level.")
    if "year" in table and table["year"].nunique() > 1 and "year" not in section.variables:
        how = "fitted separately" if "year" in inputs.apart else "pooled, as the formula does not name year"
        found.append(f"The years of prevalence are {how}.")
    found += inputs.single_years(*inputs.tables)
    if inputs.pairs():
        found.append(
            "A difference is split by weighting the change in years lived with the mean prevalence, and the "
            "change in prevalence with the mean years lived. It is given for the base scenario."
        )
    return found


def warnings(inputs: Inputs) -> list[Finding]:
    pairs = [(inputs.mortality(labels), inputs.survey(labels)) for labels in inputs.populations]
    return life_warnings(pairs, max(inputs.report_ages))
