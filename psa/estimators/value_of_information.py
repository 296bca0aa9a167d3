"""The expected value of learning something before choosing, by regression. Arrays are (strategies, draws)."""

from collections.abc import Sequence

import numpy as np

from psa.arrays import Floats
from psa.estimators.regression import regress
from psa.settings import Z

REPEATS = 200


def evpi(net_benefit: Floats) -> float:
    """The expected loss from choosing now: the mean of each draw's best, less that of the best on average."""
    return float(np.mean(net_benefit.max(axis=0) - net_benefit[net_benefit.mean(axis=1).argmax()]))


def varying(columns: Sequence[Floats] | Floats) -> Floats:
    """Those that vary, each once."""
    return np.array([*{column.tobytes(): column for column in columns if np.ptp(column) > 0}.values()])


def evppi(covariates: Sequence[Floats], net_benefit: Floats) -> tuple[float, float]:
    """The value of learning whichever of these (inputs, draws) predicts best, and the half-width of its limits."""
    covariates = [own for own in map(varying, covariates) if len(own)]
    # Increments are far less noisy than net benefits. Taking them from the best makes the order of columns moot.
    best = net_benefit.mean(axis=1).argmax()
    gains = np.delete(net_benefit - net_benefit[best], best, axis=0)
    if not covariates or not (most := evpi(net_benefit)):
        return 0.0, 0.0
    fit = regress(covariates, gains, REPEATS)
    shrunk, zero = fit.shrunk, np.zeros((1, gains.shape[1]))

    def changes(values: Floats, errors: Floats) -> Floats:
        """What each repeat's errors do to the value. They are known at some of the draws only."""
        sampled, means = values[:, fit.rows], values.mean(axis=1)
        best_of_each = (
            np.maximum((sampled + errors).max(axis=1), 0).mean(axis=1) - np.maximum(sampled.max(axis=0), 0).mean()
        )
        return best_of_each - np.maximum((means + errors.mean(axis=2)).max(axis=1), 0)  # type: ignore[no-any-return]

    # Noise in the means also biases the value, downwards where the choice is close.
    bias = changes(shrunk, fit.errors.mean(axis=2, keepdims=True)).mean()
    regret = np.maximum(shrunk.max(axis=0), 0)
    estimate = float(np.clip(regret.mean() - bias, 0, most))
    # With no clear winner, chance in the means decides which strategy the regret is measured from.
    mixing = max(np.std(own) for own in (regret, *(regret - gain for gain in shrunk if _near_zero(gain))))
    spread = Z * np.hypot(changes(shrunk, fit.errors).std(), mixing / np.sqrt(len(regret)))
    # A weak effect may have been shrunk away, so the limits also reach as far as the whole fit could.
    reach = evpi(np.vstack([zero, fit.fitted])) + np.quantile(changes(fit.fitted, fit.errors), 0.975)
    # The value peaks at a tie, which any error in the means hides. If the draws allow a tie, so do the limits.
    if any(ties := [_near_zero(gain, Z) for gain in gains]):
        tied = fit.fitted - (gains.mean(axis=1) * ties)[:, None]
        errors = fit.errors - fit.errors.mean(axis=2, keepdims=True) * np.reshape(ties, (-1, 1))
        reach = max(reach, evpi(np.vstack([zero, tied])) + np.quantile(changes(tied, errors), 0.975))
    return estimate, float(max(spread, reach - estimate))


def _near_zero(gain: Floats, errors: float = 1) -> bool:
    return bool(abs(gain.mean()) < errors * gain.std() / np.sqrt(len(gain)))
