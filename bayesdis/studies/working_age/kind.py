"""Ties together the parts of a `working_age` study."""

from bayesdis.studies.core.kind import Kind
from bayesdis.studies.working_age import findings, fits, inputs, presentation, projection
from bayesdis.studies.working_age.settings import WorkingAgeStudy

KIND = Kind(
    WorkingAgeStudy,
    inputs.read,
    inputs.Inputs,
    fits.jobs,
    projection.project,
    projection.projection,
    findings.conventions,
    presentation.present,
    basis=projection.basis,
    check_draws=fits.check_draws,
)
