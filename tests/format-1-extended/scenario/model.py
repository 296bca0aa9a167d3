import numpy as np

import psa


@psa.per_stratum
def model(n, treated, risk, hr, weights, fixed, yearly):
    alive = n * (1 - risk * (1 - treated * (1 - hr))) ** np.arange(3)
    return {"effect": (alive * weights).sum(), "cost": treated * (n * fixed + alive.sum() * yearly), "alive": alive}
