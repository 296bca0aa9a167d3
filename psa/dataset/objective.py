"""What a decision trades off: which outputs are its cost and its effect, and which way the effect is better."""

from typing import NamedTuple, Self

import xarray as xr

from psa.arrays import Floats


class Objective(NamedTuple):
    """The names of a decision's cost and effect among the outputs, and the direction of the effect.

    The defaults describe results that were stored without an objective. External draws keep the default names, since
    each of their strategies has outputs of its own.
    """

    cost: str = "cost"
    effect: str = "effect"
    less_is_better: bool = False

    def oriented(self, effect: Floats) -> Floats:
        """Return the effect with the sign that makes more of it better, which is how the estimators take it."""
        # Subtracting from zero, unlike negating, never gives -0.0.
        return 0.0 - effect if self.less_is_better else effect

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "objective_cost": self.cost,
                "objective_effect": self.effect,
                "objective_less_is_better": int(self.less_is_better),
            }
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        if "objective_cost" not in dataset:
            return cls()
        cost, effect, less_is_better = (dataset.variables[f"objective_{field}"].values.item() for field in cls._fields)
        return cls(cost, effect, bool(less_is_better))
