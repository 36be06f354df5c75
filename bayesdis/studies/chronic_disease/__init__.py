"""Chronic disease: from disease to disability, work, death and pensions."""

from bayesdis.studies.chronic_disease.study import ChronicDisease

KIND = ChronicDisease
