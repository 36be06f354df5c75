"""Tests name a finding by its code, and leave its wording free."""


def found(holder, code=None, level="warning"):
    """The findings of one level, and if given of one code, in a Result, a Fit or a list of findings."""
    findings = getattr(holder, "_findings", holder)
    return [one for one in findings if one.level == level and code in (None, one.code)]


def codes(holder, level="warning"):
    """The codes of those findings."""
    return {one.code for one in found(holder, level=level)}
