"""Lives simulated in continuous time from known rates, and seen as a panel survey sees them."""

import numpy as np
import pandas as pd

from bayesdis.arrays import Array


def true_rates(age: Array, sick: Array, disabled: Array) -> dict[str, Array]:
    decades = (age - 60) / 10
    return {
        "disease_incidence": 0.02 * np.exp(0.3 * decades),
        "disability_incidence": 0.03 * np.exp(0.4 * decades + 0.6 * sick),
        "job_exit": 0.08 * np.exp(0.5 * decades + 0.5 * disabled),
        "mortality": 0.008 * np.exp(0.8 * decades + 0.5 * sick + 0.5 * disabled),
    }


def simulate_records(people: int, random: np.random.Generator, waves: int = 4, gap: float = 2.0) -> pd.DataFrame:
    """A row for each person at each interview, with one disease, `heart`. Deaths are known up to the last wave."""
    entry = random.uniform(50, 80, people)
    state = random.uniform(size=(4, people)) < np.array([[0.2], [0.2], [0.2], [0.0]])
    times, now = np.where(state, -np.inf, np.inf), entry.copy()  # of onset, disability, job exit and death
    end = entry + gap * (waves - 1)
    while len(live := np.flatnonzero((now < end) & ~state[3])):
        # Thinning: propose at the highest rates that can apply, and accept in proportion to the true ones.
        bound = sum(true_rates(end[live], 1, 1).values())
        now[live] += random.exponential(1 / bound)
        rates = np.array(list(true_rates(now[live], *state[:2, live]).values())) * ~state[:, live]
        event = (rates.cumsum(axis=0) < random.uniform(0, bound)).sum(axis=0)
        happens = (event < 4) & (now[live] < end[live])
        event, who = event[happens], live[happens]
        state[event, who], times[event, who] = True, now[who]
    labels = {"sex": random.choice(["male", "female"], people), "country": random.choice(["North", "South"], people)}
    parts = []
    for age in entry + gap * np.arange(waves)[:, None]:
        answers = {"heart": times[0] < age, "disabled": times[1] < age, "working": times[2] > age}
        rows = pd.DataFrame({"id": np.arange(people), "age": age, **labels, **answers})
        parts.append(rows.assign(age_at_death=np.where(state[3], times[3], np.nan))[times[3] > age])
    return pd.concat(parts, ignore_index=True).astype(dict.fromkeys(["heart", "disabled", "working"], int))
