"""The order in which warnings are read: by how far each could move the answer.

A warning that knows its `size` is placed by that. Any other is taken to say that an input may be misread, which can
change an answer wholly, unless its code is listed here.
"""

from collections.abc import Iterable

from bayesdis.findings import Finding

WHOLLY = 1.0
USUAL_SIZES = {
    # The model may be biased.
    0.1: (
        "ages-before-data",
        "years-beyond-data",
        "lack-of-fit",
        "age-inside-band",
        "last-duration-band-early",
        "frailty-needed",
        "drop-out-by-state",
        "first-mix-at-other-age",
        "evidence-band-wide",
        "evidence-open-band-cut",
        "job-exit-extrapolated",
        "rate-capped-beyond-data",
        "rate-rests-on-prior",
        "forecast-fits-pandemic",
        "scenario-clipped",
    ),
    # The intervals may be too narrow.
    0.05: (
        "overdispersed",
        "people-differ",
        "future-held-fixed",
        "assumptions-unset",
        "few-forecast-years",
        "few-panel-clusters",
        "few-deaths-taken-as-exact",
        "frailty-not-ruled-out",
        "published-bands-independent",
        "default-area-spread",
        "effect-written-twice",
        "table-fitted-twice",
        "band-priors-matter",
        "few-draws",
    ),
    # The end of life rests on a rule, or a bound was met.
    0.02: (
        "life-table-closed",
        "prevalence-carried-on",
        "open-band-without-rate",
        "open-band-few-deaths",
        "onset-floored",
        "probability-capped",
        "extra-mortality-shrunk",
        "mortality-pace-abandoned",
        "months-too-coarse",
    ),
    # Only the frequentist side is touched.
    0.01: ("years-off-line", "separation", "bend-unidentified", "least-squares-biased", "frequentist-lacks-frailty"),
    # No number is touched.
    0.0: ("label-unused",),
}
_BY_CODE = {code: size for size, codes in USUAL_SIZES.items() for code in codes}


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    """The distinct findings: the warnings, the gravest first, and then the rest in their own order."""
    return sorted(dict.fromkeys(findings), key=lambda finding: -_size(finding))


def _size(finding: Finding) -> float:
    if finding.level not in ("warning", "accepted"):
        return -1.0
    return _BY_CODE.get(finding.code, WHOLLY) if finding.size is None else finding.size
