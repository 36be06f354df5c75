"""Ties together the parts of a `severity` study."""

from bayesdis.studies.core.kind import Kind
from bayesdis.studies.severity import findings, fits, inputs, presentation, projection
from bayesdis.studies.severity.scenario_rates import check_trends
from bayesdis.studies.severity.settings import SeverityStudy

KIND = Kind(
    SeverityStudy,
    inputs.read,
    inputs.Inputs,
    fits.jobs,
    projection.project,
    projection.projection,
    findings.conventions,
    presentation.present,
    across=projection.totals,
    warnings=findings.warnings,
    check_draws=check_trends,
)
