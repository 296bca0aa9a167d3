"""The Sick-Sicker microsimulation of Krijkamp et al. (2018). The states are Healthy, Sick, Sicker and Dead."""

import numpy as np

import psa


@psa.per_stratum
def microsimulation(
    treatment, people, cycles, discount, p_HD, p_HS1, p_S1H, p_S1S2, hr_S1, hr_S2,
    c_H, c_S1, c_S2, c_treatment, u_H, u_S1, u_S2, u_treatment, rng,
):  # fmt: skip
    p_S1D = 1 - (1 - p_HD) ** hr_S1
    p_S2D = 1 - (1 - p_HD) ** hr_S2
    step = psa.transitions(
        [
            [1 - p_HS1 - p_HD, p_HS1, 0, p_HD],
            [p_S1H, 1 - p_S1H - p_S1S2 - p_S1D, p_S1S2, p_S1D],
            [0, 0, 1 - p_S2D, p_S2D],
            [0, 0, 0, 1],
        ]
    )
    # Row j has the probability, from each state, of moving to state j or an earlier one.
    thresholds = np.cumsum(step, axis=1).T[:3]

    # Everyone starts Healthy. Each person takes one random number a year, even when dead, so that the same person
    # has the same luck under each strategy.
    state = np.zeros(people, dtype=int)
    years_in_state = np.bincount(state, minlength=4).astype(float)
    for t in range(1, cycles + 1):
        luck = rng.random(people)
        state = (luck > thresholds.take(state, axis=1)).sum(axis=0)
        years_in_state += np.bincount(state, minlength=4) / (1 + discount) ** t

    treated = treatment == "treated"
    drug = c_treatment if treated else 0
    costs = np.array([c_H, c_S1 + drug, c_S2 + drug, 0])
    utilities = np.array([u_H, u_treatment if treated else u_S1, u_S2, 0])
    return {"cost": years_in_state @ costs / people, "effect": years_in_state @ utilities / people}
