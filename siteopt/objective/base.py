"""What every objective defines: its measure, its fast score and its words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from siteopt.arrays import Floats
from siteopt.model import Model, Network
from siteopt.objective.integrator import Integrator
from siteopt.objective.metrics import Metrics
from siteopt.objective.scorer import Scorer


@dataclass(frozen=True, kw_only=True)
class Objective:
    name: ClassVar[str]
    #: Completes "Sites for …".
    aim: ClassVar[str]
    #: What `shown` gives, as it would follow "the" in a sentence; its unit; and the unit of `gain`.
    noun: ClassVar[str]
    unit: ClassVar[str]
    gain_unit: ClassVar[str]
    #: The key of Metrics that holds `measure` after the worst loss, if one does.
    outage_key: ClassVar[str | None] = None
    #: The work of a score, beside reliability's.
    relative_cost: ClassVar[int] = 1
    #: Strokes that the coarsest search draws in a cell, where stations miss some.
    draws: ClassVar[int] = 16
    #: About how many times as much it moves, relatively, as a share does.
    leverage: ClassVar[float] = 1
    #: Whether the default objective's answer stands as a finalist.
    has_default_rival: ClassVar[bool] = True
    #: Whether it counts sources either side of a limit, which leaves many local optima.
    is_stepped: ClassVar[bool] = False
    #: Whether the compiled walk can follow it, by what its stand-in has `asked`.
    can_walk: ClassVar[bool] = False

    #: With 1, a network is judged after the loss of the station that hurts it most.
    outages: int = 0

    def measure(self, metrics: Metrics) -> float:
        """The higher the better."""
        raise NotImplementedError

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        """A fast stand-in for `value`: of the scorer's stations and `others`, with each of `sites` in turn."""
        raise NotImplementedError

    def asked(self, model: Model) -> dict[str, float]:
        """The fields of the kernels' Question that make its share. With none, it is the reliability."""
        return {}

    def counted(self, fixed: Network) -> Network:
        """The existing stations, as the score takes them."""
        return fixed

    def stand_in(self, scorer: Scorer, rows: Floats, progress: float | None = None) -> "Objective":
        """One that is quicker to score, and that rises with this one near the given stations.

        `progress` runs from 0 to 1 through the trials, and is None in refining.
        """
        return self

    def fallback(self, value: float) -> "Objective | None":
        """What to seek instead, where the best that can be reached makes this objective meaningless."""
        return None

    def require(self, model: Model) -> None:
        """Raise an InputError if the study lacks something that the objective needs."""

    def value(self, integrator: Integrator, network: Network) -> float:
        """The measure, after the worst loss if there are outages."""
        if not self.outages or not network:
            return self.measure(integrator.metrics(network))
        if self.outage_key:
            return float(getattr(integrator.metrics(network), self.outage_key))
        return min(map(self.measure, integrator.losses(network).metrics))

    def merit(self, integrator: Integrator, network: Network) -> tuple[float, float]:
        """The value, then the reliability that breaks ties."""
        return self.value(integrator, network), integrator.metrics(network).reliability_per_km

    def share_lost(self, integrator: Integrator, network: Network, station: int) -> float:
        """The share of the value that goes with one station."""
        whole = self.value(integrator, network)
        return 1 - self.value(integrator, network[:station] + network[station + 1 :]) / whole if whole else 0.0

    def worst(self, losses: Sequence[Metrics]) -> int:
        """Which of the networks, each less one station, is the worst."""
        return min(range(len(losses)), key=lambda i: (self.measure(losses[i]), losses[i].reliability_per_km))

    def reported(self, value: float) -> float:
        """A value as results give it."""
        return value

    def shown(self, reported: float) -> float:
        """A reported value, in `unit`."""
        return 100 * reported if self.unit == "%" else reported

    def gain(self, before: float, after: float) -> float:
        """From one value to another, in `gain_unit`."""
        return after - before

    @property
    def seeks(self) -> str:
        return self.aim + " after the worst loss of one station" * self.outages

    @property
    def label(self) -> str:
        """Of a chart's axis."""
        return f"{self.noun[0].upper()}{self.noun[1:]}{' in the worst outage' * self.outages} ({self.unit})"

    def setting(self, model: Model) -> float | list[float | None] | None:
        """What it takes from the study, which a stored search must share."""
        return None

    def shortfall(self, value: float) -> str | None:
        """What to tell the user if even the best layout left the measure nothing to choose by."""
        if value > 0:
            return None
        judged = self.noun + " after the worst loss" * self.outages
        return f"In every layout found the {judged} is 0, so the accuracy score chose among them."
