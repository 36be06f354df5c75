"""The comparison's interval that is scaled by Pearson's ratio."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesdis as bd

AGES = np.arange(50, 90)


def test_only_the_overdispersed_stratum_has_its_interval_scaled_and_the_report_shows_it(tmp_path):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"sex": ["female", "male"]}).merge(pd.DataFrame({"age": AGES}), how="cross")
    logits = -5 + 0.05 * rows["age"] + (rows["sex"] == "male") * random.normal(0, 0.1, len(rows))
    survey = rows.assign(cases=random.binomial(5000, expit(logits)), total=5000)
    study = {
        "kind": "sullivan",
        "by": ["sex"],
        "ages": [50, 89],
        "prevalence": {"file": survey, "formula": "age"},
        "life_table": rows.assign(qx=0.003 * 1.1 ** (rows["age"] - 50)),
    }
    bd.run(study, method="laplace", draws=100).save(tmp_path)
    result = bd.load(tmp_path)

    scaled = result._presentation.pearson_scaled
    assert set(scaled["sex"]) == {"male"} and "life_expectancy" not in set(scaled["outcome"])
    ratio = (scaled["scaled_upper"] - scaled["scaled_lower"]) / (
        scaled["frequentist_upper"] - scaled["frequentist_lower"]
    )
    assert ratio.to_numpy() ** 2 == pytest.approx(result.models.set_index("sex")["pearson"]["male"], rel=0.02)
    assert "Scaled by Pearson" in result.report(tmp_path / "again.html").read_text(encoding="utf-8")
