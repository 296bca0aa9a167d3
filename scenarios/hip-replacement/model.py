"""Briggs's model of total hip replacement. The states are Primary, SuccessP, Revision, SuccessR and Death."""

import numpy as np

import psa


@psa.per_stratum
def hip_replacement(
    weight, years_old, sex, new, cycles, mortality, lngamma, cons, b_age, b_male, b_new,
    death_primary, death_revision, re_revision, c_prosthesis, c_revision, u_primary, u_revision, u_revised,
    cost_discount, effect_discount,
):  # fmt: skip
    shape = np.exp(lngamma)
    scale = np.exp(cons + b_age * years_old + b_male * (sex == "Male") + b_new * new)

    trace = np.zeros((cycles, 5))
    trace[0, 0] = 1
    for t in range(1, cycles):
        revise = 1 - np.exp(scale * ((t - 1) ** shape - t**shape))
        # The table has ten-year bands from 35, and the last is open.
        die = mortality[min((years_old + t - 35) // 10, 5)]
        step = [
            [0, 1 - death_primary, 0, 0, death_primary],
            [0, 1 - revise - die, revise, 0, die],
            [0, 0, 0, 1 - death_revision - die, death_revision + die],
            [0, 0, re_revision, 1 - re_revision - die, die],
            [0, 0, 0, 0, 1],
        ]
        trace[t] = trace[t - 1] @ psa.transitions(step, cycle=t)

    years = np.arange(cycles)
    cost = c_prosthesis + c_revision * (trace[:, 2] @ (1 + cost_discount) ** -years)
    qalys = (1 + effect_discount) ** -years @ trace @ np.array([0, u_primary, u_revision, u_revised, 0])
    return {"_cost": weight * cost, "_qalys": weight * qalys, "_weight": weight}
