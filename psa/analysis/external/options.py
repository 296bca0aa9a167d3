"""What the user has said about a table of external draws."""

from collections.abc import Sequence
from dataclasses import dataclass

from psa.errors import InputError, listing
from psa.settings import COVERAGE


@dataclass(frozen=True, kw_only=True)
class AnalyzeOptions:
    """The arguments of `psa.analyze` that decide the columns' roles and the analysis. That function describes them."""

    outputs: Sequence[str] = ()
    inputs: Sequence[str] = ()
    wtp: Sequence[float] = ()
    groups: Sequence[Sequence[str]] = ()
    cost: str | None = None
    effect: str | None = None
    net_benefit: str | None = None
    strategies: Sequence[str] = ()
    strategy: str | None = None
    draw: str | None = None
    incremental: bool = False
    less_is_better: bool | None = None
    level: float = COVERAGE

    def __post_init__(self) -> None:
        for name in ("outputs", "inputs"):
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, [getattr(self, name)])
        decision_flags = {
            "--cost": self.cost,
            "--effect": self.effect,
            "--strategies": self.strategies,
            "--strategy": self.strategy,
            "--incremental": self.incremental,
            "--less-is-better": self.less_is_better is True,
            "--more-is-better": self.less_is_better is False,
        }
        used = [flag for flag, value in decision_flags.items() if value]
        if used and not self.is_decision:
            verb = "is" if len(used) == 1 else "are"
            raise InputError(f"{listing(used)} {verb} for a decision. Give --wtp too.")
        if self.net_benefit and (self.cost or self.effect):
            raise InputError("--net-benefit takes the place of --cost and --effect. Give one or the other.")

    @property
    def is_decision(self) -> bool:
        """Whether strategies are to be compared. Net benefits need no willingness to pay."""
        return bool(self.wtp or self.net_benefit)
