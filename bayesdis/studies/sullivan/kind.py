"""Ties together the parts of a `sullivan` study."""

from bayesdis.studies.core.kind import Kind
from bayesdis.studies.sullivan import differences, findings, fits, inputs, presentation, projection
from bayesdis.studies.sullivan.settings import SullivanStudy

KIND = Kind(
    SullivanStudy,
    inputs.read,
    inputs.Inputs,
    fits.jobs,
    projection.project,
    projection.projection,
    findings.conventions,
    presentation.present,
    across=differences.differences,
    check_draws=projection.check_draws,
    warnings=findings.warnings,
)
