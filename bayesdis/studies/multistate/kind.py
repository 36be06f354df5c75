"""Ties together the parts of a `multistate` study."""

from bayesdis.studies.core.kind import Kind
from bayesdis.studies.multistate import averaged, findings, inputs, projection
from bayesdis.studies.multistate.indirect.joint import with_joint_jobs
from bayesdis.studies.multistate.indirect.section import present_with_evidence
from bayesdis.studies.multistate.settings import MultistateStudy

KIND = Kind(
    MultistateStudy,
    inputs.read,
    inputs.Inputs,
    with_joint_jobs,
    averaged.project,
    projection.projection,
    findings.conventions,
    present_with_evidence,
    warnings=findings.warnings,
    check_draws=averaged.check_draws,
    projector=projection.projector,
    basis=projection.basis,
    values_cohorts=True,
)
