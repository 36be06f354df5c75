"""Working age: transitions between active, inactive and dead, from a cross-section."""

from bayesdis.studies.working_age.study import WorkingAge

KIND = WorkingAge
