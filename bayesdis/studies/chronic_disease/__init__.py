"""Chronic disease: from disease to disability, work, death and pensions."""
