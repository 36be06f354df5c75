"""Ties together the parts of a `multistate` study."""

from collections.abc import Mapping

import pandas as pd

from bayesdis.presentation import Presentation
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.kind import Kind
from bayesdis.studies.multistate import findings, inputs, projection
from bayesdis.studies.multistate.indirect.joint import with_joint_jobs
from bayesdis.studies.multistate.indirect.section import present_with_evidence
from bayesdis.studies.multistate.section import with_hidden
from bayesdis.studies.multistate.settings import MultistateStudy


def _present(given: inputs.Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    return with_hidden(given, tables, draws, present_with_evidence(given, tables, draws))


KIND = Kind(
    MultistateStudy,
    inputs.read,
    inputs.Inputs,
    with_joint_jobs,
    projection.project,
    findings.conventions,
    _present,
    warnings=findings.warnings,
    check_draws=projection.check_draws,
)
