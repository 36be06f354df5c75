"""Ties together the parts of a `relational` study."""

from bayesdis.studies.core.kind import Kind
from bayesdis.studies.relational import findings, fits, inputs, presentation, projection
from bayesdis.studies.relational.settings import RelationalStudy

KIND = Kind(
    RelationalStudy,
    inputs.read,
    inputs.Inputs,
    fits.jobs,
    projection.project,
    projection.projection,
    findings.conventions,
    presentation.present,
    warnings=findings.warnings,
)
