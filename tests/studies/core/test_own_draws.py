"""The user's own posterior draws, in place of a table."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesdis as bd
from tests import findings
from tests.tables import value
from validation.chronic_disease import simulate_survey

AGES = np.arange(65, 101)
Q = np.append(0.01 * np.exp(0.1 * (AGES[:-1] - 65)), 1)
LIFE = pd.DataFrame({"age": AGES, "qx": Q})
SHARES = np.random.default_rng(0).beta(40, 160, (4, 25, 1)) * np.linspace(1, 3, len(AGES))


def labelled(values, **coords):
    sample = {"chain": range(values.shape[0]), "draw": range(values.shape[1])}
    return xr.DataArray(values, sample | coords, [*sample, *coords])


DRAWS = labelled(SHARES, age=AGES)


def sullivan(**prevalence):
    return {"kind": "sullivan", "prevalence": prevalence, "life_table": LIFE}


def run(study, draws=25):
    return bd.run(study, method="laplace", draws=draws, cores=1)


def disabled_years(shares):
    alive = np.append(1, np.cumprod(1 - Q))
    return shares @ ((alive[:-1] + alive[1:]) / 2)


def test_each_draw_goes_through_sullivans_sum():
    result = run(sullivan(draws=DRAWS.transpose("age", "draw", "chain").isel(draw=slice(None, None, -1))))
    assert result.outcome_draws("disabled_years").to_numpy() == pytest.approx(disabled_years(SHARES), rel=1e-4)
    rows = result.outcomes.set_index("outcome").filter(like="frequentist")
    assert rows.loc["disabled_years"].isna().all()
    assert rows.loc["life_expectancy", "frequentist"] == pytest.approx(disabled_years(np.ones(len(AGES))), rel=1e-4)


def test_a_study_file_names_them_and_the_result_keeps_them(tmp_path):
    posterior = xr.Dataset({"p": DRAWS.rename(age="years_old"), "other": DRAWS.isel(age=0, drop=True)})
    xr.DataTree.from_dict({"posterior": posterior}).to_netcdf(tmp_path / "posterior.nc", engine="h5netcdf")
    LIFE.to_csv(tmp_path / "life.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'kind = "sullivan"\nlife_table = "life.csv"\n'
        '[prevalence]\ndraws = "posterior.nc"\nvariable = "p"\ncolumns = { age = "years_old" }\n'
    )
    run(tmp_path / "study.toml").save(tmp_path / "out", cores=1)
    (tmp_path / "posterior.nc").unlink()
    halved = bd.load(tmp_path / "out").project({"half": {"multiply": {"prevalence": 0.5}}}, cores=1)
    found = halved.outcome_draws("disabled_years", "half").to_numpy()
    assert found == pytest.approx(disabled_years(SHARES) / 2, rel=1e-4)


@pytest.mark.parametrize("draws", [10, 25, 60])
def test_two_transitions_stay_paired_when_thinned_or_repeated(draws):
    share = labelled(np.random.default_rng(1).uniform(size=(4, 25, 1)) * np.ones(10), age=range(60, 70))
    study = {
        "kind": "multistate",
        "ages": [60, 70],
        "states": ["well", "lapsed", "dead"],
        "start": "well",
        "transitions": {
            "lapse": {"from": "well", "to": "lapsed", "draws": 0.1 * share},
            "death": {"from": "well", "to": "dead", "draws": 0.1 * (1 - share).transpose("draw", "age", "chain")},
        },
    }
    result = run(study, draws)
    assert result.outcome_draws("years_well").to_numpy() == pytest.approx((1 - np.exp(-1)) / 0.1)
    assert result.outcome_draws("risk_lapsed").std() > 0.1


def test_working_age_takes_draws_by_sex_and_year(study):
    fitted = bd.run(study, method="mle")
    for name in ("prevalence", "recovery"):
        rates = fitted.rates.query("quantity == @name").set_index(["sex", "age"])["frequentist"].to_xarray()
        scales = xr.DataArray([0.5, 1.0], {"year": [2010, 2020]})
        study[name] = {"draws": rates * scales * labelled(np.ones((4, 25)))}
    result = run(study)
    labels = {"outcome": "inactive_years", "sex": "female", "start": "active"}
    assert value(result.outcomes, "mean", year=2020, **labels) == pytest.approx(value(fitted.outcomes, **labels))
    assert result.outcomes["frequentist"].isna().all()
    assert "transitions" in result.figures and "fit" not in result.figures


def test_chronic_disease_takes_draws_by_health_state():
    study = {"kind": "chronic_disease", **simulate_survey(None, ["cancer"], ["Austria"]), "by": ["sex"]}
    fitted = bd.run(study, method="mle")
    rates = fitted.rates.set_index(["quantity", "sex", "age"])["frequentist"].to_xarray() * labelled(np.ones((4, 25)))

    def by(name, words, **dims):
        names = xr.DataArray(np.reshape([name + word for word in words], [2] * len(dims)), dims, list(dims))
        return {"draws": rates.sel(quantity=names).drop_vars("quantity")}

    states, both = (
        ["_well_able", "_well_disabled", "_sick_able", "_sick_disabled"],
        {"sick": [0, 1], "disabled": [0, 1]},
    )
    own = {
        "disease_incidence": {"draws": rates.sel(quantity="disease_incidence")},
        "disability_incidence": by("disability_incidence", ["_well", "_sick"], sick=[0, 1]),
        "job_exit": by("job_exit", ["_able", "_disabled"], disabled=[0, 1]),
        "mortality": by("mortality", states, **both),
        "state_counts": by("share", states, **both),
    }
    result = run(study | own)
    both = result.outcomes.merge(fitted.outcomes, on=["sex", "outcome"])
    assert both["mean_x"].tolist() == pytest.approx(both["frequentist_y"].tolist()) and len(both) == 20
    assert result.outcomes["frequentist"].isna().all()
    with pytest.raises(bd.InputError, match=r"state_counts\.draws: must hold the shares"):
        bd.check(study | {"state_counts": {"draws": own["state_counts"]["draws"] / 2}})


def test_mle_says_why_its_results_are_empty():
    (warning,) = findings.found(bd.run(sullivan(draws=DRAWS), method="mle"))
    assert warning.code == "own-draws-under-mle"
    assert "prevalence.draws" in warning.place


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"draws": DRAWS.drop_sel(age=80)}, "does not cover ages 80"),
        ({"draws": DRAWS.isel(chain=0)}, "no dimension 'chain'"),
        ({"draws": DRAWS.rename(age="x")}, "no dimension 'age'"),
        ({"draws": DRAWS.drop_vars("age")}, "'age' has no coordinates"),
        ({"draws": DRAWS.assign_coords(age=[65, *AGES[:-1]])}, "age '65' twice"),
        ({"draws": DRAWS.expand_dims(region=["north", "south"])}, "dimension 'region'"),
        ({"draws": DRAWS.where(DRAWS["age"] != 70)}, "is nan at .*age.*70"),
        ({"draws": 100 * DRAWS}, "from 0 to 1"),
        ({"draws": -DRAWS}, "from 0 to 1"),
        ({"draws": DRAWS.isel(draw=slice(5))}, "20 draws in all"),
        ({"draws": SHARES}, "xarray.DataArray"),
        ({"draws": xr.Dataset({"p": DRAWS, "q": DRAWS})}, "Name one with variable"),
        ({"draws": xr.Dataset({"share": DRAWS}), "variable": "shares"}, "no variable 'shares'"),
        ({"draws": "nowhere.nc"}, "cannot be read"),
        ({"draws": __file__}, "is not NetCDF"),
        ({"draws": DRAWS, "file": LIFE}, "either `file` or `draws`"),
        ({"draws": DRAWS, "formula": "age"}, "`formula` does not apply"),
        ({"file": LIFE, "variable": "p"}, "no effect without `draws`"),
    ],
)
def test_faults_are_named(keys, words):
    with pytest.raises(bd.InputError, match=words):
        bd.check(sullivan(**keys))
