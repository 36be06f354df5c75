"""Ties together the parts of a `multistate` study."""

from bayesdis.studies.core.kind import Kind
from bayesdis.studies.multistate import findings, fits, inputs, presentation, projection
from bayesdis.studies.multistate.settings import MultistateStudy

KIND = Kind(
    MultistateStudy,
    inputs.read,
    inputs.Inputs,
    fits.jobs,
    projection.project,
    findings.conventions,
    presentation.present,
    warnings=findings.warnings,
    check_draws=projection.check_draws,
)
