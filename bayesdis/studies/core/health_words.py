"""The units and the account of health expectancies, for the kinds that use Sullivan's method."""

from bayesdis.studies.core.sources.expectancies import COHORT

UNITS = dict.fromkeys(["life_expectancy", "disability_free_years", "disabled_years"], "years")
UNITS |= {"disability_free_share": "share"}
UNITS |= {COHORT + name: unit for name, unit in UNITS.items()}
METHODS = (
    "Health expectancies were calculated by Sullivan's method (Sullivan, 1971): the years that the life table expects "
    "to be lived at each age were divided into years with and without disability by the prevalence at that age."
)
SULLIVAN = "Sullivan, D. F. (1971). A single index of mortality and morbidity. HSMHA Health Reports, 86(4), 347–354."
