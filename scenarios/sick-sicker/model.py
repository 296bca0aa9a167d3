"""The Sick-Sicker model of DARTH's tutorial on cohort models. The states are Healthy, Sick, Sicker and Dead."""

import numpy as np

import psa


def probability(rate):
    return 1 - np.exp(-rate)


@psa.per_stratum
def sick_sicker(
    treatment, cycles, discount, r_HD, r_HS1, r_S1H, r_S1S2, hr_S1, hr_S2, hr_B,
    c_H, c_S1, c_S2, c_A, c_B, u_H, u_S1, u_S2, u_A,
):  # fmt: skip
    on_a, on_b = treatment in ("A", "AB"), treatment in ("B", "AB")
    d0, d1, d2 = probability(r_HD), probability(r_HD * hr_S1), probability(r_HD * hr_S2)
    sicken, recover = probability(r_HS1), probability(r_S1H)
    worsen = probability(r_S1S2 * hr_B if on_b else r_S1S2)
    step = psa.transitions(
        [
            [(1 - d0) * (1 - sicken), (1 - d0) * sicken, 0, d0],
            [(1 - d1) * recover, (1 - d1) * (1 - recover - worsen), (1 - d1) * worsen, d1],
            [0, 0, 1 - d2, d2],
            [0, 0, 0, 1],
        ]
    )

    trace = np.zeros((cycles + 1, 4))
    trace[0, 0] = 1
    for t in range(cycles):
        trace[t + 1] = trace[t] @ step

    # DARTH's form of Simpson's rule has 4/3 at the even cycles, which is what gives their figures.
    t = np.arange(cycles + 1)
    weight = np.where(t % 2 == 0, 4 / 3, 2 / 3)
    weight[[0, -1]] = 1 / 3
    time_in_state = (weight / (1 + discount) ** t) @ trace

    drugs = c_A * on_a + c_B * on_b
    return {
        "cost": time_in_state @ np.array([c_H, c_S1 + drugs, c_S2 + drugs, 0]),
        "effect": time_in_state @ np.array([u_H, u_A if on_a else u_S1, u_S2, 0]),
        "alive": trace[:, :3].sum(axis=1),
    }
