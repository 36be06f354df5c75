"""Ties together the parts of a `chronic_disease` study."""

from bayesdis.studies.chronic_disease import findings, fits, inputs, presentation, projection
from bayesdis.studies.chronic_disease.settings import ChronicDiseaseStudy
from bayesdis.studies.core.kind import Kind

KIND = Kind(
    ChronicDiseaseStudy,
    inputs.read,
    inputs.Inputs,
    fits.jobs,
    projection.project,
    projection.projection,
    findings.conventions,
    presentation.present,
    check_draws=projection.check_draws,
    warnings=findings.warnings,
    values_cohorts=True,
)
