"""How hard each kind of problem is searched. docs/search.md says the same in words, with the measured reasons."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from siteopt.objective import Objective
from siteopt.search.space import Grid

#: With more stations than this, moving one at a time is too slow for any problem.
MOST_TO_EXCHANGE = 30
#: With no more than this, exchange is tried beside the gradient, since it finds lone capes and islets.
FEW_STATIONS = 4

#: How far a start is from a good layout: wholly new, changed in one region, or nearly there.
Heat = Literal["hot", "warm", "cool"]


class Stage(NamedTuple):
    """A run of the gradient. Pairs are at the first step and at the last."""

    steps: int
    #: A step's length and the width of range limits, in the stations' spacing; and the width of other limits.
    step: tuple[float, float]
    edge: tuple[float, float]
    width: tuple[float, float]
    #: A step has so many times the visits in the problem's effort, and so many times the draws: a power of 2.
    visits: float = 1
    draws: int = 1
    #: The integrality penalty, in the usual price. With none, only places change.
    integrality: tuple[float, float] = (0, 0)

    def scaled(self, share: float) -> "Stage":
        return self._replace(steps=max(round(share * self.steps), 1))


class Pattern(NamedTuple):
    """A step of a pattern search."""

    #: Of the nearest and the farthest point tried, in the stations' spacing.
    radii: tuple[float, float]
    draws: int = 32
    #: Of a specification's limits.
    width: float = 0.1


@dataclass(frozen=True, kw_only=True)
class Effort:
    #: Whether trials move all stations along the gradient, or one at a time by exchange.
    by_gradient: bool = True
    #: Whether they begin with a relaxation: spare slots, each with a chance of being built.
    is_relaxed: bool = False
    #: The default trials for each station, and the most. From 20 stations on they cost more, and so are fewer.
    trials: tuple[float, int]
    #: The gradient's cells for each station, those of them that one step visits, and the strokes drawn in each.
    cells: int = 4096
    visits: int = 128
    draws: int = 1
    #: The stages that end every trial, those that follow in a promising one, and those for finalists.
    settling: Stage = Stage(40, (0.08, 0.02), (0.15, 0.06), (0.2, 0.12))
    closing: tuple[Stage, ...] = (Stage(60, (0.03, 0.004), (0.06, 0.02), (0.12, 0.05), 2),)
    polishing: tuple[Stage, ...] = (
        Stage(80, (0.015, 0.002), (0.03, 0.015), (0.06, 0.04), 8),
        Stage(80, (0.008, 0.001), (0.02, 0.01), (0.05, 0.03), 8),
        Stage(100, (0.003, 0.0004), (0.015, 0.005), (0.04, 0.02), 16),
    )
    #: On which whole layouts are compared, and on which a side question scores many sites.
    ranking_grid: Grid = "fine"
    side_grid: Grid = "medium"
    #: Of the sites that would be tried for one station, the share that is.
    site_share: float = 1.0

    def trial_count(self, stations: int) -> int:
        each, most = self.trials
        return (
            2 if stations == 1 else max(int(min(each * stations, most * min(20 / stations, 1))), min(2 * stations, 8))
        )


@dataclass(frozen=True, kw_only=True)
class DesignEffort:
    #: For the design, and for each side question, such as one sensor alone.
    trials: int = 8
    side_trials: int = 2
    #: How often a later trial starts anew, relaxes a good network, or only goes on trading from one. The first weight
    #: is for one price on open land, and the second for a choice of sensors or listed sites.
    starts: Mapping[Heat, tuple[float, float]] = field(
        default_factory=lambda: {"hot": (0.5, 0.3), "warm": (0.5, 0.0), "cool": (0.0, 0.7)}
    )
    #: The walks in a trial, the trades in each, and the stations about a place that one may change.
    walks: int = 7
    walk_trades: int = 6
    walk_stations: int = 10
    #: How much chance sways the choice of a walk's first trade, and of the later ones, in the price of a station.
    temperatures: tuple[float, float] = (0.15, 0.03)
    #: What follows each trade; and what follows in turn for a network that may pass, while it still may.
    after_trade: tuple[Pattern, ...] = (Pattern((0.08, 1.2)), Pattern((0.04, 0.6)))
    refining: tuple[Pattern, ...] = (
        Pattern((0.03, 0.8), 64),
        Pattern((0.02, 0.3), 64),
        Pattern((0.01, 0.15), 64, 0.07),
    )
    #: What each earlier visit to the same mix of sensors and sites counts against a trade, in the price of a station.
    revisit_price: float = 0.1
    settling: tuple[Stage, ...] = (
        Stage(90, (0.06, 0.006), (0.1, 0.08), (0.11, 0.08), draws=2),
        Stage(100, (0.012, 0.002), (0.08, 0.05), (0.07, 0.05), visits=1.5, draws=4),
    )
    #: The most times that a near miss gets those last steps again, after the trials.
    polishing_rounds: int = 4
    #: For the best layout with each smaller number of stations.
    for_a_step: Stage = Stage(50, (0.15, 0.01), (0.05, 0.05), (0.13, 0.07), draws=2)
    #: How much margin each settling stage may yet add to a small network.
    hopes: tuple[float, ...] = (0.15, 0.05)
    #: And how much all the settling may: after a trade, and after a relaxation.
    yet_to_gain: float = 0.15
    relaxation_loss: float = 0.25

    def step_share(self, stations: int) -> float:
        """Of a stage's steps. A change takes longer to spread through more stations."""
        return min(0.25 + stations / 50, 1)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A Problem holds one. To try the search without a method, give it another with no share or steps for that."""

    #: For a few long-range stations; for hard limits; for hearing; and for a specification.
    smooth: Effort = Effort(by_gradient=False, trials=(2, 24), ranking_grid="medium")
    limits: Effort = Effort(trials=(8, 100))
    hearing: Effort = Effort(
        trials=(2, 20),
        cells=1024,
        visits=16,
        draws=16,
        settling=Stage(100, (0.06, 0.005), (0.1, 0.05), (0.2, 0.08), 2),
        closing=(),
        polishing=(Stage(100, (0.01, 0.001), (0.05, 0.04), (0.08, 0.05), 8),),
        is_relaxed=True,
    )
    spec: Effort = Effort(
        trials=(1, 16),
        cells=48,
        visits=16,
        draws=16,
        settling=Stage(150, (0.035, 0.003), (0.05, 0.05), (0.11, 0.06), draws=4),
        closing=(),
        polishing=(Stage(120, (0.015, 0.002), (0.05, 0.05), (0.07, 0.06), 2, draws=8),),
        is_relaxed=True,
        ranking_grid="medium",
        side_grid="coarse",
        site_share=0.5,
    )
    design: DesignEffort = field(default_factory=DesignEffort)
    #: A trial's first stage: where only places change, and in a relaxation.
    moving: Mapping[Heat, Stage] = field(
        default_factory=lambda: {
            "hot": Stage(120, (0.6, 0.03), (0.5, 0.08), (0.4, 0.15), visits=0.4),
            "warm": Stage(60, (0.25, 0.02), (0.3, 0.08), (0.3, 0.12)),
        }
    )
    relaxing: Mapping[Heat, Stage] = field(
        default_factory=lambda: {
            "hot": Stage(400, (0.35, 0.03), (0.15, 0.06), (0.4, 0.15), integrality=(0, 0.8)),
            "warm": Stage(250, (0.18, 0.03), (0.1, 0.06), (0.25, 0.15), integrality=(0, 0.8)),
        }
    )
    #: Each operator's weight among the trials after the first few: without a relaxation, and with one.
    operators: Mapping[str, tuple[float, float]] = field(
        default_factory=lambda: {
            "fresh": (0.05, 0.1),
            "shake": (0.1, 0.2),
            "resume": (0, 0.25),
            "regrow": (0.25, 0.1),
            "relocate": (0.22, 0.05),
            "stretch": (0.2, 0.05),
            "cross": (0.18, 0.25),
        }
    )

    def effort(self, objective: Objective, stations: int, has_hearing: bool, is_short_range: bool) -> Effort:
        # Sensors of short range gather in groups, and a group cannot be moved a station at a time.
        is_rugged = (stations > 2 and is_short_range) or stations > MOST_TO_EXCHANGE
        is_rugged |= stations >= FEW_STATIONS and bool(objective.is_stepped or objective.outages)
        if not (has_hearing or is_rugged):
            return self.smooth
        effort = self.spec if objective.name == "spec" else self.hearing if has_hearing else self.limits
        if stations <= 1:
            return replace(effort, by_gradient=False)
        (each, most), ratio = effort.trials, round(objective.sensitivity**0.5)
        if objective.outages:
            return replace(effort, trials=(each, min(most, 20)), side_grid="coarse", site_share=effort.site_share / 3)
        if effort is self.limits:  # a measure that moves more loses more by a poor local optimum
            return replace(effort, trials=(ratio * each, ratio * most))
        return effort
