import pytest

import bayesdis as bd


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"draws": 50_001}, "draws per chain: 50,001 is more than the limit of 50,000"),
        ({}, {"draws": 0}, "at least 10"),
        ({}, {"seed": -1}, "zero or more"),
        ({}, {"method": "nut"}, "Did you mean 'nuts'"),
        ({"ages": [30, 131]}, {}, "less than or equal to 130"),
        ({"years": list(range(301))}, {}, "at most 300"),
        ({"scenarios": {"s": {"add": {"benefit": list(range(1001))}}}}, {}, "scenarios: 1,001 is more than"),
    ],
)
def test_a_job_past_a_limit_is_refused_before_any_fit(study, monkeypatch, change, options, message):
    monkeypatch.setattr("bayesdis.studies.core.pipeline.fit", None)
    with pytest.raises(bd.InputError, match=message):
        bd.run(study | change, **options)
