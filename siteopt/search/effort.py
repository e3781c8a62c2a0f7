"""How hard each kind of problem is searched. docs/search.md has the same table, in words."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from siteopt.objective import Objective
from siteopt.search.space import Grid

#: With more stations than this, moving one at a time is too slow for any problem.
MOST_TO_EXCHANGE = 30
#: With no more than this, exchange is tried beside the gradient, since it finds lone capes and islets.
FEW_STATIONS = 4


class Stage(NamedTuple):
    """A run of the gradient. Pairs are at the first step and at the last."""

    steps: int
    #: A step's length and the width of range limits, in the stations' spacing; and the width of other limits.
    step: tuple[float, float]
    edge: tuple[float, float]
    width: tuple[float, float]
    #: A step visits so many times the cells in the problem's effort, and draws so many times the strokes.
    visits: float = 1
    draws: int = 1
    #: The reward for being decided, in the mean price. With none, only places change.
    firming: tuple[float, float] = (0, 0)


#: How far a start is from a good layout: wholly new, changed in one region, or nearly there.
Heat = Literal["hot", "warm", "cool"]
#: For drafts in which only places change, and for those in which sensors and the stations' existence do too.
FIRM_STAGES = {
    "hot": Stage(120, (0.6, 0.03), (0.5, 0.08), (0.4, 0.15), visits=0.4),
    "warm": Stage(60, (0.25, 0.02), (0.3, 0.08), (0.3, 0.12)),
}
LOOSE_STAGES = {
    "hot": Stage(400, (0.35, 0.03), (0.15, 0.06), (0.4, 0.15), firming=(0, 0.8)),
    "warm": Stage(250, (0.18, 0.03), (0.1, 0.06), (0.25, 0.15), firming=(0, 0.8)),
}
#: Where there is a choice of sensors or of listed sites, a trial with a budget makes 10 trades and up to so many more.
TRADES = 50
_SETTLING = Stage(40, (0.08, 0.02), (0.15, 0.06), (0.2, 0.12))


@dataclass(frozen=True, kw_only=True)
class Effort:
    #: Whether trials move all stations along the gradient, or one at a time by exchange.
    by_gradient: bool = True
    #: Whether they begin with spare slots, each with a chance of being built.
    is_loose: bool = False
    #: The default trials for each station, and the most. From 20 stations on they cost more, and so are fewer.
    trials: tuple[float, int]
    #: The gradient's cells for each station, those of them that one step visits, and the strokes drawn in each.
    cells: int = 4096
    visits: int = 128
    draws: int = 1
    #: The stages that end every trial, those that follow in a promising one, and those for finalists.
    settling: Stage = _SETTLING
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


SMOOTH = Effort(by_gradient=False, trials=(2, 24), ranking_grid="medium")
LIMITS = Effort(trials=(8, 100))
HEARING = Effort(
    trials=(2, 20),
    cells=1024,
    visits=16,
    draws=16,
    settling=Stage(100, (0.06, 0.005), (0.1, 0.05), (0.2, 0.08), 2),
    closing=(),
    polishing=(Stage(100, (0.01, 0.001), (0.05, 0.04), (0.08, 0.05), 8),),
    is_loose=True,
)
TENDER = Effort(
    trials=(1, 16),
    cells=64,
    visits=16,
    draws=16,
    settling=Stage(150, (0.035, 0.003), (0.05, 0.05), (0.11, 0.06), draws=4),
    closing=(),
    polishing=(Stage(120, (0.015, 0.002), (0.05, 0.05), (0.07, 0.06), 2, draws=8),),
    is_loose=True,
    ranking_grid="medium",
    side_grid="coarse",
    site_share=0.5,
)


#: For a design of up to so many stations. A few stations settle quickly, but their prices come in large steps.
_DESIGNS = ((7, 16, 0.35), (14, 8, 0.5), (30, 10, 0.75), (70, 12, 1.0), (math.inf, 8, 1.0))


def effort_for(objective: Objective, stations: int, has_hearing: bool, is_short_range: bool) -> Effort:
    if has_hearing:
        effort = replace(TENDER if objective.name == "spec" else HEARING, by_gradient=stations > 1)
    # Sensors of short range gather in groups, and a group cannot be moved a station at a time.
    elif (stations > 2 and is_short_range) or stations > MOST_TO_EXCHANGE:
        effort = LIMITS
    else:
        effort = LIMITS if stations >= FEW_STATIONS and (objective.is_stepped or objective.outages) else SMOOTH
    if objective.outages and effort.by_gradient:
        each, most = effort.trials
        return replace(effort, trials=(each, min(most, 20)), side_grid="coarse", site_share=effort.site_share / 3)
    return effort


def design_effort(stations: float, *, is_part: bool) -> tuple[int, float]:
    """A design's default trials, and the share of the usual steps that each takes. A side question has less of both."""
    trials, pace = next((trials, pace) for most, trials, pace in _DESIGNS if stations <= most)
    return (max(trials // 2 - 2, 4), min(pace, 0.6)) if is_part else (trials, pace)
