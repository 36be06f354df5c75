"""`project`, `sullivan` and `life_table`, against closed forms and plain loops."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.linalg import expm

import bayesdis as bd

AGES = np.arange(60, 70)
DEATH = 0.01 * 1.1 ** (AGES - 60)
ILLNESS = {("well", "ill"): 0.05, ("ill", "well"): 0.2, ("well", "dead"): 0.01, ("ill", "dead"): 0.04}


def by_age(values, ages=AGES):
    return xr.DataArray(values, {"age": ages}, "age")


def own_draws(chains=2, draws=5, seed=0):
    return xr.DataArray(np.random.default_rng(seed).gamma(20, 0.05 / 20, (chains, draws)), dims=("chain", "draw"))


def years_by_hand(onset, death):
    mix, total = np.array([1.0, 0.0]), np.zeros(2)
    for dying in death:
        generator = np.array([[-onset - dying, onset], [0.2, -0.2 - 3 * dying]])
        total += mix @ np.linalg.solve(generator, expm(generator) - np.eye(2))
        mix = mix @ expm(generator)
    return total


def illness(onset):
    death = by_age(DEATH)
    return {("well", "ill"): onset, ("ill", "well"): 0.2, ("well", "dead"): death, ("ill", "dead"): 3 * death}


def test_each_of_the_users_own_draws_has_the_years_of_a_plain_loop():
    onset = own_draws()
    years = bd.project(illness(onset), ages=(60, 70), start="well").years()
    np.testing.assert_allclose(years["posterior"][1, 3], years_by_hand(onset[1, 3].item(), DEATH))
    assert bd.summary(years.sum("state"))["frequentist"].isna().all()


def test_other_dimensions_pass_through_by_label_and_not_by_position():
    onset = xr.DataArray([0.05, 0.08], {"sex": ["male", "female"]}, "sex")
    cost = xr.DataArray([10.0, 1.0], {"sex": ["female", "male"]}, "sex")
    value = bd.project(illness(onset), ages=(60, 70), start="well").value({"ill": cost})["frequentist"]
    assert value.sel(sex="female").item() == pytest.approx(10 * years_by_hand(0.08, DEATH)[1])
    assert value.sel(sex="male").item() == pytest.approx(years_by_hand(0.05, DEATH)[1])


def test_something_exact_has_all_three_sides_and_no_draws():
    shares = bd.project(ILLNESS, ages=(60, 70), start={"well": 0.75, "ill": 0.25}).shares
    generator = np.array([[-0.06, 0.05, 0.01], [0.2, -0.24, 0.04], [0, 0, 0]])
    for side in ("posterior", "frequentist", "replicates"):
        assert shares[side].dims == ("age", "state")
        np.testing.assert_allclose(shares[side].sel(age=64), [0.75, 0.25, 0] @ expm(4 * generator))


def test_an_uncertain_amount_and_discount_on_exact_rates_give_the_annuity_of_each_draw():
    amount, rate = 1000 * own_draws(seed=1), own_draws(seed=2)
    cohort = pickle.loads(pickle.dumps(bd.project({("alive", "dead"): 0.05}, ages=(0, 10), start="alive")))
    value = cohort.value({"alive": amount}, transitions={("alive", "dead"): 100}, discount_rate=rate)
    force = 0.05 + np.log1p(rate)
    np.testing.assert_allclose(value["posterior"], (amount + 5) * -np.expm1(-10 * force) / force, rtol=1e-5)


def test_an_amount_by_age_holds_through_its_year():
    cohort = bd.project({("alive", "dead"): 0.05}, ages=(60, 70), start="alive")
    value = cohort.value({"alive": by_age((AGES >= 65) * 1.0)})["frequentist"]
    assert value.item() == pytest.approx((np.exp(-0.25) - np.exp(-0.5)) / 0.05)


def test_a_life_table_calibrates_the_cohorts_deaths():
    life = bd.life_table(pd.DataFrame({"age": AGES, "qx": DEATH}))
    np.testing.assert_allclose(life.rates["frequentist"], -np.log1p(-DEATH))
    shares = bd.project(ILLNESS, ages=(60, 70), start="well", life_table=life).shares["frequentist"]
    np.testing.assert_allclose(shares.sel(state="dead")[1:], 1 - np.cumprod(1 - DEATH), rtol=1e-6)


def test_a_life_tables_sexes_are_a_dimension():
    rows = [pd.DataFrame({"age": AGES, "sex": sex, "mx": DEATH * factor}) for sex, factor in (("M", 1), ("F", 0.5))]
    rates = bd.life_table(pd.concat(rows)).rates["frequentist"]
    np.testing.assert_allclose(rates.sel(sex="female"), DEATH / 2)


def test_counted_deaths_carry_their_error_and_two_tables_are_independent():
    def expectancy(deaths):
        table = bd.life_table(pd.DataFrame({"age": ["90+"], "deaths": [deaths], "exposure": [1000]}))
        return bd.sullivan(0.5, table).years().sum("state")

    first, second = expectancy(400), expectancy(401)
    assert bd.summary(first)["sd"].item() == pytest.approx(2.5 / 20, rel=0.05)
    assert bd.summary(first - second)["sd"].item() == pytest.approx(np.sqrt(2) * 2.5 / 20, rel=0.05)
    assert bd.summary(first - expectancy(400))["sd"].item() == 0


def test_sullivan_shares_out_the_life_tables_years():
    ages = np.arange(80, 91)
    q = 0.06 * 1.1 ** (ages - 80)
    alive = np.append(1, np.cumprod(1 - q[:-1]))
    lived = np.append(alive[:-1] * (1 - q[:-1] / 2), alive[-1] / 0.25)
    table = pd.DataFrame({"age": [*map(str, ages[:-1]), "90+"], "lx": 1e5 * alive, "Lx": 1e5 * lived})
    prevalence = np.linspace(0.3, 0.6, len(ages))
    with pytest.warns(UserWarning, match="14%"):  # of life is lived after the last age of prevalence
        whole = bd.sullivan(by_age(prevalence, ages), table)
    assert whole.years()["frequentist"].sel(state="disabled").item() == pytest.approx(lived @ prevalence)

    partial = bd.sullivan(by_age(prevalence, ages), table, ages=(80, 84))
    value = partial.value({"disabled": 1}, discount_rate=0.03)["frequentist"].item()
    assert value == pytest.approx((lived * prevalence)[:5] @ 1.03 ** -(np.arange(5) + 0.5))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"start": "wel"}, "`start`.*Did you mean 'well'"),
        ({"start": {"well": 0.5, "ill": 0.2}}, "`start`: the shares sum to 0.7"),
        ({"ages": (70, 60)}, "`ages`"),
        ({"rates": ILLNESS | {("ill", "dead"): by_age(DEATH[:7], AGES[:7])}}, r"\('ill', 'dead'\).*ages 67 to 69"),
        ({"rates": ILLNESS | {("ill", "dead"): by_age(DEATH - 0.012)}}, r"\('ill', 'dead'\).*-0.002 at age 60"),
        ({"rates": ILLNESS | {("ill", "dead"): by_age(np.where(AGES == 63, np.nan, DEATH))}}, "nan at age 63"),
        ({"rates": ILLNESS | {("ill", "Dead"): 0.1}}, "both 'dead' and 'Dead'"),
        ({"rates": ILLNESS | {("well", "ill"): own_draws(), ("ill", "dead"): own_draws(draws=6)}}, "6 along `draw`"),
    ],
)
def test_a_bad_argument_is_named(changes, named):
    with pytest.raises(bd.InputError, match=named):
        bd.project(**{"rates": ILLNESS, "ages": (60, 70), "start": "well"} | changes)


def test_a_bad_amount_is_named():
    cohort = bd.project(ILLNESS, ages=(60, 70), start="well")
    with pytest.raises(bd.InputError, match=r"`states`.*'sick'"):
        cohort.value({"sick": 1})
    with pytest.raises(bd.InputError, match=r"`transitions`.*'dead', 'ill'"):
        cohort.value({}, transitions={("dead", "ill"): 1})
    with pytest.raises(bd.InputError, match="`discount_rate` is 3"):
        cohort.value({"ill": 1}, discount_rate=3)
    with pytest.raises(bd.InputError, match="`prevalence` is 12"):
        bd.sullivan(12, pd.DataFrame({"age": ["65-84", "85+"], "mx": [0.03, 0.15]}))


def test_a_fitted_probability_is_not_taken_for_a_rate_in_silence():
    recovery = bd.fit_prevalence(pd.DataFrame({"cases": [40], "total": [100]}), "1", method="mle").curve()
    with pytest.warns(UserWarning, match="is_proportion"):
        bd.project(ILLNESS | {("ill", "well"): recovery}, ages=(60, 70), start="well")
