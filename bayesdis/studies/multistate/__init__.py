"""A user's own multistate model, from a panel, from events and exposure, or from known rates."""

from bayesdis.studies.multistate.study import Multistate

KIND = Multistate
