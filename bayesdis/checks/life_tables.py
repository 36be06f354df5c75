"""Using a life table and a population."""

from bayesdis.findings import Check

EXACT_DEATHS = 10_000  # with fewer deaths, a life expectancy's standard error passes about a tenth of a year
SHARE_REACHING = 1e-3  # the share of a life table's survivors who must reach its open band, for that band to matter
SHARE_CLOSED = 0.05  # and for a closing rule there to move a life expectancy by about a hundredth
HIGHEST_DEATH_RATE = 0.7  # no population's death rates are as high before the oldest ages
LOWEST_DEATH_RATE = 0.002  # or as low at those ages
PANDEMIC = (2020, 2021, 2022)

COHORT_LIFE_TABLE = Check(
    "cohort-life-table",
    when="A life table's title says that it is a cohort table, while the study's other rates are a period's.",
    mend="Choose a period table by `file` or `sheet`.",
)
DEATH_RATES_IMPLAUSIBLE = Check(
    "death-rates-implausible",
    when=f"Death rates pass {HIGHEST_DEATH_RATE} a year before the oldest ages, or are under {LOWEST_DEATH_RATE} at"
    " them.",
    mend="Check the columns and their units, and give a column in thousands a `scale`.",
)
LAST_QX_IS_ONE = Check(
    "last-qx-is-one",
    when="A life table ends early in a closed row whose qx is 1, with no mx or ex beside it.",
    mend="Give the open band's mx or ex, or leave the row out with `omit`.",
)
LAST_ROW_MAY_BE_OPEN = Check(
    "last-row-may-be-open",
    when="A life table's last row is labelled as closed, but its death rate jumps as an open band's does.",
    mend="Label it as open with `recode`.",
)
LAST_ROW_MAY_BE_CLOSED = Check(
    "last-row-may-be-closed",
    when="A life table's last row was read as an open band, but has the mortality of a closed one.",
    mend="Give the older ages, or label the row with `recode`.",
)
OPEN_BAND_WITHOUT_RATE = Check(
    "open-band-without-rate",
    when=f"More than {SHARE_CLOSED:.0%} of survivors reach an open band that has no death rate.",
    mend="Give its mx or its ex.",
)
OPEN_BAND_FEW_DEATHS = Check(
    "open-band-few-deaths",
    when=f"More than {SHARE_REACHING:.1%} of survivors reach an open band with so few deaths that it borrows from "
    "the bands before it.",
    mend="Begin the open band at a lower age, or add several years' deaths together.",
)
FEW_DEATHS_TAKEN_AS_EXACT = Check(
    "few-deaths-taken-as-exact",
    when=f"A life table rests on fewer than {EXACT_DEATHS:,} deaths, and the study does not set `uncertain`.",
    mend="Set uncertain = true under [life_table].",
)
POPULATION_MAY_BE_BOTH_SEXES = Check(
    "population-may-be-both-sexes",
    when="The survey is of one sex, the life table has several, and the population has no column sex.",
    mend="Give the population a column sex, or map one with `columns`.",
)
POPULATION_OF_ONE_SEX = Check(
    "population-of-one-sex",
    when="The population is of one sex, but is given the rates of both together.",
    mend="Give both sexes, or choose that sex of the survey with `where`.",
)
FORECAST_FITS_PANDEMIC = Check(
    "forecast-fits-pandemic",
    when=f"A forecast of mortality is fitted to a year from {PANDEMIC[0]} to {PANDEMIC[-1]}.",
    mend="Leave those years out with `skip_years`.",
)
DIFFERENCE_SHARES_LIFE_TABLE = Check(
    "difference-shares-life-table",
    when="Both sides of a difference have one life table, so it leaves out any gap in mortality.",
    mend="Give a life table for each side.",
)
DIFFERENCE_SHARES_PREVALENCE = Check(
    "difference-shares-prevalence",
    when="Both sides of a difference have one table of prevalence, so it leaves out any gap in disability.",
    mend="Give the prevalence for each side.",
)
