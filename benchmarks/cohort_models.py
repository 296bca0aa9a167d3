"""Four models with time and states, each as psa is given it and as vectorised over draws by hand.

A peer is `sample(random, n)` and `model(xp, loop, inputs)`, which returns (outputs, draws) for every strategy.
`loop` is a Python loop for NumPy and `scan` for JAX. The peers know each matrix's zeros, and keep draws last.
"""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import psa

SCENARIOS = Path(psa.__file__).parent.parent / "scenarios"

# Fitted to hesim's onc3 data: the mean and covariance of (mu, log sigma, treatment). The rest is made up.
CURVES = {
    "pfs_w": ([1.73007, -0.73181, 0.16783], [3.4958e-4, -3.934e-5, 4.1868e-4, -3.4619e-4, 3.29e-6, 6.7981e-4]),
    "pfs_l": ([1.48049, -0.41631, 0.14239], [5.6787e-4, 4.486e-5, 3.5661e-4, -5.6164e-4, 4.65e-6, 1.09671e-3]),
    "os_w": ([2.49775, -0.83704, 0.08436], [4.4599e-4, 6.641e-5, 7.4833e-4, -4.3614e-4, 4.459e-5, 9.0797e-4]),
    "os_l": ([2.32082, -0.37261, 0.08482], [8.3588e-4, 1.7452e-4, 5.9369e-4, -7.751e-4, 3.223e-5, 1.55291e-3]),
}


def symmetric(lower) -> np.ndarray:
    size = int((2 * len(lower)) ** 0.5)
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size)] = lower
    return matrix + np.tril(matrix, -1).T


def partitioned(weeks, new, curve, pfs_w, pfs_l, os_w, os_l, u_free, u_progressed, c_progressed):
    t = (np.arange(weeks) + 0.5) / 52

    def survival(weibull, lognormal):
        mu, log_sigma, treatment = weibull if curve == 0 else lognormal
        z = (np.log(t) - mu - treatment * new) / np.exp(log_sigma)
        return np.exp(-np.exp(z)) if curve == 0 else special.ndtr(-z)

    alive = survival(os_w, os_l)
    free = np.minimum(survival(pfs_w, pfs_l), alive)
    weight = 1.035**-t / 52
    years_free, years_progressed = weight @ free, weight @ (alive - free)
    return {
        "cost": (2000 + 10000 * new) * years_free + c_progressed * years_progressed,
        "effect": u_free * years_free + u_progressed * years_progressed,
    }


def partitioned_scenario(weeks: int = 1560) -> psa.Scenario:
    parameters = {
        name: {"dist": "mvnormal", "names": [f"{name}{i}" for i in range(3)], "mean": m, "cov": symmetric(v).tolist()}
        for name, (m, v) in CURVES.items()
    } | {
        "weeks": weeks,
        "new": 0,
        "curve": {"dist": "choice", "values": [0, 1], "weights": [0.7, 0.3]},
        "u_free": {"dist": "beta", "alpha": 80, "beta": 20},
        "u_progressed": {"dist": "beta", "alpha": 60, "beta": 40},
        "c_progressed": {"dist": "gamma", "shape": 25, "scale": 380},
    }
    return psa.Scenario(model=partitioned, parameters=parameters, alternatives={"new": {"new": 1}})


def partitioned_peer():
    t = (np.arange(1560) + 0.5) / 52
    log_t, weight = np.log(t)[:, None], 1.035**-t / 52

    def sample(random, n):
        # Only the family that a draw takes is computed. The split is fixed, so that JAX compiles once.
        first = round(0.7 * n)
        sizes = {name: first if name.endswith("w") else n - first for name in CURVES}
        drawn = {name: random.multivariate_normal(m, symmetric(v), sizes[name]).T for name, (m, v) in CURVES.items()}
        return drawn | {"u": random.beta(80, 20, n), "v": random.beta(60, 40, n), "c": random.gamma(25, 380, n)}

    def model(xp, loop, x):
        ndtr = special.ndtr if xp is np else __import__("jax").scipy.special.ndtr
        outputs = []
        for new in (0, 1):
            years = []
            for family, curve in (("w", lambda z: xp.exp(-xp.exp(z))), ("l", lambda z: ndtr(-z))):
                own = (x[f"{endpoint}_{family}"] for endpoint in ("pfs", "os"))
                free, alive = (curve((log_t - (b[0] + b[2] * new)) * xp.exp(-b[1])) for b in own)
                years.append(xp.stack([weight @ xp.minimum(free, alive), weight @ alive]))
            free, alive = xp.concatenate(years, axis=1)
            outputs += [(2000 + 10000 * new) * free + x["c"] * (alive - free), x["u"] * free + x["v"] * (alive - free)]
        return xp.stack(outputs)

    return sample, model


def _stated(name: str) -> dict:
    return tomllib.loads((SCENARIOS / name / "scenario.toml").read_text())


def _drawn(parameters: dict, random, n: int) -> dict:
    def one(own):
        if own["dist"] == "lognormal":
            return random.lognormal(np.log(own["median"]), own["sdlog"], n)
        if own["dist"] == "mvnormal":
            return random.multivariate_normal(own["mean"], symmetric(np.concatenate(own["cov"])), n).T
        if "se" in own:
            mean, variance = own["mean"], own["se"] ** 2
            size = mean * (1 - mean) / variance - 1
            own = own | {"alpha": mean * size, "beta": (1 - mean) * size, "shape": mean**2 / variance}
            own["rate"] = mean / variance
        if own["dist"] == "beta":
            return random.beta(own["alpha"], own["beta"], n)
        return random.gamma(own["shape"], own.get("scale") or 1 / own["rate"], n)

    return {name: one(own) for name, own in parameters.items() if "dist" in own and "table" not in own}


def sick_sicker_peer():
    parameters, t = _stated("sick-sicker")["parameters"], np.arange(76)
    weight = np.where(t % 75 == 0, 1 / 3, np.where(t % 2, 2 / 3, 4 / 3)) / 1.03**t

    def model(xp, loop, x):
        s0, s1, s2 = (xp.exp(-x["r_HD"] * hr) for hr in (1, x["hr_S1"], x["hr_S2"]))
        a, b, outputs = -xp.expm1(-x["r_HS1"]), -xp.expm1(-x["r_S1H"]), []
        # A changes no transition, so it shares its cohort with the strategy without it.
        for on_b in (0, 1):
            c = -xp.expm1(-x["r_S1S2"] * (x["hr_B"] if on_b else 1))
            p = (s0 * (1 - a), s0 * a, s1 * b, s1 * (1 - b - c), s1 * c)

            def cycle(state, w, p=p):
                h, s, r, th, ts, tr = state
                return h * p[0] + s * p[2], h * p[1] + s * p[3], s * p[4] + r * s2, th + w * h, ts + w * s, tr + w * r

            *_, h, s, r = loop(cycle, (xp.ones_like(a), *[xp.zeros_like(a)] * 5), weight)
            for on_a in (0, 1):
                drugs = on_a * x["c_A"] + on_b * x["c_B"]
                outputs += [h * x["c_H"] + s * (x["c_S1"] + drugs) + r * (x["c_S2"] + drugs)]
                outputs += [h * x["u_H"] + s * x["u_A" if on_a else "u_S1"] + r * x["u_S2"]]
        return xp.stack(outputs)

    return lambda random, n: _drawn(parameters, random, n), model


def hip_peer():
    parameters, t = _stated("hip-replacement")["parameters"], np.arange(2, 60)
    table = pd.read_csv(SCENARIOS / "hip-replacement" / "mortality.csv").query("sex == 'Female'")
    die = table.select_dtypes(float).to_numpy()[np.minimum((25 + t) // 10, 5), -1]
    steps = np.column_stack([np.log(t), die, 1.06**-t, 1.015**-t])

    def model(xp, loop, x):
        log_shape, cons, b_age, _, b_new = x["revision_model"]
        shape, scale = xp.exp(log_shape), xp.exp(cons + 60 * b_age + xp.stack([0 * b_new, b_new]))
        zero = xp.zeros_like(scale)

        def cycle(state, step):
            well, revising, revised, before, revisions, qalys = state
            now = xp.exp(shape * step[0])
            revise = 1 - xp.exp(scale * (before - now))
            well, revising, revised = (
                well * (1 - step[1] - revise),
                well * revise + revised * x["re_revision"],
                revising * (1 - step[1] - x["death_revision"]) + revised * (1 - step[1] - x["re_revision"]),
            )
            utility = well * x["u_primary"] + revising * x["u_revision"] + revised * x["u_revised"]
            return well, revising, revised, now, revisions + step[2] * revising, qalys + step[3] * utility

        well = zero + 1 - x["death_primary"]
        start = (well, zero, zero, xp.ones_like(shape), zero, well * x["u_primary"] / 1.015)
        *_, revisions, qalys = loop(cycle, start, steps)
        cost = xp.array([[394], [579]]) + x["c_revision"] * revisions
        return xp.stack([cost[0], qalys[0], cost[1], qalys[1]])

    return lambda random, n: _drawn(parameters, random, n), model


def life_years_peer():
    strata, life, net = (
        pd.read_csv(SCENARIOS / "life-years-lost" / f"{name}.csv") for name in ("strata", "life-table", "net-survival")
    )
    rates = life.pivot(index="sex", columns="age", values="death_rate").loc[strata.sex].to_numpy()
    ages = np.minimum(strata.age.to_numpy()[:, None] + np.arange(70), 110) - 40
    expected = strata.cases.to_numpy()[:, None] * np.exp(-np.take_along_axis(rates, ages, 1).cumsum(axis=1))
    means = net.pivot(index="band", columns="year", values="survival")
    band, mean = means.index.get_indexer(strata.band), means.to_numpy()[:, :, None]
    # Net survival is flat after ten years, so the later years are added up beforehand.
    years = np.column_stack([expected[:, :9], expected[:, 9:].sum(axis=1)])

    def sample(random, n):
        net = random.beta(2000 * mean, 2000 * (1 - mean), (2, 10, n))
        return {"net": net, "hr": random.lognormal(np.log(0.85), 0.05, n)}

    def model(xp, loop, x):
        survival = xp.cumprod(x["net"], axis=1)
        gain = survival[:, -1] ** x["hr"] - survival[:, -1]
        lost = sum((years[band == i] @ (1 - survival[i])).sum(axis=0) for i in range(2))
        return xp.stack([lost, expected[:, 9] @ gain[band]])

    return sample, model
