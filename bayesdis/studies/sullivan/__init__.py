"""Sullivan's method: health expectancies from a life table and prevalence by age."""

from bayesdis.studies.sullivan.study import Sullivan

KIND = Sullivan
