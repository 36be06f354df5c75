"""A check that serves every model: PyMC, given a fit's draws and its model, works from the posterior."""

import warnings

import numpy as np
import pymc as pm


def assert_predicts(fit, every=4):
    """The free variables give back each draw, and PyMC's predictions are those of the model's own simulator."""
    model, draws = fit.model, fit.draws.isel(draw=slice(None, None, every), missing_dims="ignore")
    assert not model.potentials
    for variable in (*model.free_RVs, *model.observed_RVs):
        assert len(model.named_vars_to_dims.get(variable.name, ())) == variable.ndim, variable.name
    names = [variable.name for variable in model.observed_RVs]
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        drawn = pm.sample_posterior_predictive(
            draws,
            model=model,
            var_names=["parameters", *names],
            progressbar=False,
            random_seed=1,
            compile_kwargs={"mode": "FAST_COMPILE"},
        )["posterior_predictive"]
    values = draws["posterior"]["value"].to_numpy()
    assert (np.abs(drawn["parameters"] - values) <= 1e-4 * values.std(axis=(0, 1)) + 1e-7 * np.abs(values)).all()
    values = values.reshape(-1, values.shape[2])
    counts = np.hstack([drawn[name].to_numpy().reshape(len(values), -1) for name in names])
    own = fit._model.simulate(values, np.random.default_rng(2))
    error = np.sqrt((counts.var(axis=0) + own.var(axis=0)) / len(values))
    # In order of size, since the simulator may lay the same counts out in another way.
    assert np.abs(np.sort(counts.mean(axis=0)) - np.sort(own.mean(axis=0))).max() <= 5 * error.max()
