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
Perturbation = Literal["full", "partial", "none"]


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
class Annealing:
    """Pairs are at the first step and at the last. Losses and temperatures are in the price of a station."""

    #: In a trial; and in one for a side question, which has fewer beyond so many stations.
    steps: int = 250
    side_steps: int = 150
    stations_aside: int = 10
    #: So many stations about one place may change, and so many of them at a step.
    stations: int = 16
    stations_a_step: int = 5
    #: With one price for every station, a network larger than this is left to the relaxation, which is quicker.
    most_stations_at_one_price: int = 24
    #: While no network passes, a trial anneals up to so many times, each with a greater budget.
    most_runs: int = 3
    #: The first temperature is drawn between these two.
    first_temperatures: tuple[float, float] = (0.14, 0.45)
    last_temperature: float = 0.04
    #: What a margin is worth, beside the scale's guess. A further gain is worth e times less at `fading_margin`.
    weights: tuple[float, float] = (1, 1.5)
    fading_margin: float = 0.12
    #: Of the nearest and the farthest of a station's nearby offers, in the stations' spacing.
    radii: tuple[tuple[float, float], tuple[float, float]] = ((0.15, 2.5), (0.03, 0.75))
    #: Offers are compared on so many draws, with limits of this width.
    draws: int = 16
    width: float = 0.15
    #: The price may pass the budget by up to the second of these. Any excess is fined, and counts as the first more.
    excesses: tuple[float, float] = (0.05, 1.05)
    #: The least fine on a unit of excess, and its ratio after a step within the budget and beyond it.
    least_fine: float = 0.3
    fine_ratios: tuple[float, float] = (0.97, 1.06)
    #: The whole fine stays under this, or it would pay to give up a place.
    most_fined: float = 5
    #: A margin is worth so many times more after each step at which the network fails with so much left to spend.
    dearth_ratio: float = 1.02
    most_unspent: float = 0.7
    #: A step is undone if it loses more than this, and about so many times the temperature.
    slack: float = 0.1
    slack_temperatures: float = 3
    #: So many of the mixes that were met go on to be settled. In choosing them, a margin counts so many times.
    mixes_kept: int = 3
    final_weight: float = 3

    def steps_for(self, stations: int, *, has_choices: bool, is_aside: bool) -> int:
        if stations > self.most_stations_at_one_price and not has_choices:
            return 0
        return round(self.side_steps * min(self.stations_aside / stations, 1)) if is_aside else self.steps


@dataclass(frozen=True, kw_only=True)
class DesignEffort:
    #: The trials end once so many in a row have saved less than this share of the price.
    patience: int = 8
    least_saving: float = 0.005
    #: The first trial of a pair is bold: it seeks to save this share, or this often most of a station's price. It
    #: starts this often from a network that saves as much.
    bold_saving: float = 0.025
    deep_share: float = 0.5
    bold_start_share: float = 0.6
    #: While a network that saves that share lacks under `hopeless_margin`, so many trials follow for each reason.
    further_trials: int = 6
    most_reasons: int = 4
    hopeless_margin: float = 0.45
    #: One reason is that it lacks under the first. Each small place but one that has had under the second is another.
    tempting_margin: float = 0.035
    binding_margin: float = 0.25
    #: For each side question, such as one sensor alone.
    side_trials: int = 2
    #: A limit on stations gets only as many trials, if so many times as many stations seem to be needed.
    hopeless_ratio: float = 1.15
    #: The search goes on so many times, with two more trials, if the reported metrics refute its answer.
    most_retries: int = 3
    #: A network that passes was not settled to the end, so the budgets of a pair count its surplus so many times.
    surplus_ratios: tuple[float, float] = (1.7, 1.2)
    #: While nothing passes, a budget counts a shortfall so many times more for each network that has failed.
    budget_growth: float = 1.25
    #: After so many, every other trial may spend anything.
    failures_before_any_price: int = 4
    #: What a shortfall costs is known only within these ratios, so each trial ranks its starts by one drawn between.
    penalties: tuple[float, float] = (0.8, 2.5)
    #: How often a later trial starts anew, relaxes a good network, or only anneals one. The first weight
    #: is for one price on open land, and the second for a choice of sensors or listed sites.
    starts: Mapping[Perturbation, tuple[float, float]] = field(
        default_factory=lambda: {"full": (0.5, 0.3), "partial": (0.5, 0.0), "none": (0.0, 0.7)}
    )
    #: As a start, a network counts as this share dearer for each trial that ended with the same sensors and sites.
    repeat_share: float = 0.007
    annealing: Annealing = field(default_factory=Annealing)
    #: In ranking networks, a shortfall counts so many times; or the second, in choosing those to settle.
    penalty: float = 1.3
    bold_penalty: float = 4
    #: A pattern search tries every station of a network of up to so many.
    most_in_a_pattern: int = 20
    #: Trades are compared on so many draws, with limits of this width, and range limits of this share of the spacing.
    trade_draws: int = 32
    trade_width: float = 0.2
    trade_edge: float = 0.08
    #: A further gain is worth e times less at this margin than at 0: in choosing a trade, in a pattern search, and
    #: in polishing.
    fading_margin: float = 0.18
    balanced_margin: float = 0.1
    level_margin: float = 0.04
    #: A survey's margins are corrected by the verdicts that lie within this.
    corrected_within: float = 0.6
    #: What follows annealing; and what follows in turn for a network that may pass, while it still may.
    after_annealing: tuple[Pattern, ...] = (Pattern((0.08, 1.2)), Pattern((0.04, 0.6)))
    refining: tuple[Pattern, ...] = (
        Pattern((0.03, 0.8), 64),
        Pattern((0.02, 0.3), 64),
        Pattern((0.01, 0.15), 64, 0.07),
    )
    settling: tuple[Stage, ...] = (
        Stage(90, (0.06, 0.006), (0.1, 0.08), (0.11, 0.08), draws=2),
        Stage(100, (0.012, 0.002), (0.08, 0.05), (0.07, 0.05), visits=1.5, draws=4),
    )
    #: They leave to the pattern search any station within this share of the spacing from a small target. The gradient
    #: sees no cliff until it has gone over, as when a station crosses the place and falls in line with its neighbour.
    held_within: float = 0.25
    #: So many near misses, or fewer in a large network, get those last steps again: once for each `least_saving`
    #: that they would save, and at most so many times. One is e times less likely to pass for each so much margin
    #: that it lacks.
    misses_polished: int = 4
    polishing_rounds: int = 16
    likely_gain: float = 0.02
    #: Polishing ends after so many rounds in vain, or at a margin that the reported figures will hardly refute.
    idle_rounds: int = 3
    #: A network that lacks less than that goes on, since any round may be the one.
    safe_margin: float = 0.01
    #: For the best layout with each smaller number of stations. Beyond so many, only some numbers have one.
    most_steps: int = 20
    for_a_step: Stage = Stage(50, (0.15, 0.01), (0.05, 0.05), (0.13, 0.07), draws=2)
    #: How much margin each settling stage may yet add to a small network.
    hopes: tuple[float, ...] = (0.15, 0.05)
    #: And how much all the settling may: after annealing, and after a relaxation.
    yet_to_gain: float = 0.15
    relaxation_loss: float = 0.25
    #: Less is counted on where annealing follows, since it finds a saving sooner than a way to pass.
    loss_before_annealing: float = 0.1

    def most_trials(self, stations: int, *, has_choices: bool) -> int:
        """A larger network takes longer over each trial. With one price, its trials also differ little."""
        return 2 * round(min(max(150 / stations, 8 if has_choices else 4), 20) / 2)

    def reach(self, stations: int) -> float:
        """Of the margin that finer steps may add to a small network, the share that they may add to this one."""
        return min(10 / max(stations, 1), 1)

    def step_share(self, stations: int) -> float:
        """Of a stage's steps. A change takes longer to spread through more stations."""
        return min(0.25 + stations / 50, 1)


@dataclass(frozen=True, kw_only=True)
class TrialEffort:
    """For the trials of `propose` and `plan`."""

    #: The share of a gradient search's default trials that start afresh, and the shakes in a trial by exchange.
    fresh_share: float = 1 / 6
    shakes: int = 2
    #: How far from an operator's change stations move, in their spacing.
    moving_within: float = 1.3
    #: A trial goes on to finer stages if it is behind the best by less than this share of one station's part.
    closing_within: float = 0.1
    #: A surrogate's limit, beside the best so far. It is wide at first, lest a region be given up too soon. Later it
    #: is drawn from a tighter range, since a layout fitted to a limit does little better than that.
    first_slack: float = 2.3
    slacks: tuple[float, float] = (0.88, 1.0)
    #: The same in ranking the parents, where a tighter limit shows which may pass the best; and in polishing.
    parents_slack: float = 0.96
    polishing_slack: float = 0.995
    #: If a plan's budget buys more new stations than this, the gradient finds a plan for so many even steps of it.
    most_in_baskets: int = 20
    budget_steps: int = 10

    def trades(self, stations: int) -> int:
        """In a trial that has a budget."""
        return min(10 + round(1.5 * stations), 60)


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
    trial: TrialEffort = field(default_factory=TrialEffort)
    design: DesignEffort = field(default_factory=DesignEffort)
    #: A trial's first stage: where only places change, and in a relaxation.
    moving: Mapping[Perturbation, Stage] = field(
        default_factory=lambda: {
            "full": Stage(120, (0.6, 0.03), (0.5, 0.08), (0.4, 0.15), visits=0.4),
            "partial": Stage(60, (0.25, 0.02), (0.3, 0.08), (0.3, 0.12)),
        }
    )
    relaxing: Mapping[Perturbation, Stage] = field(
        default_factory=lambda: {
            "full": Stage(400, (0.35, 0.03), (0.15, 0.06), (0.4, 0.15), integrality=(0, 0.8)),
            "partial": Stage(250, (0.18, 0.03), (0.1, 0.06), (0.25, 0.15), integrality=(0, 0.8)),
        }
    )
    #: A relaxation has this share more slots than stations. The chances with which its stations, and those, begin.
    spare_slot_share: float = 1 / 3
    first_chances: Mapping[Perturbation, tuple[float, float]] = field(
        default_factory=lambda: {"full": (0.5, 0.6), "partial": (0.7, 0.2)}
    )
    #: Each operator's weight among the trials after the first few: without a relaxation, and with one.
    operators: Mapping[str, tuple[float, float]] = field(
        default_factory=lambda: {
            "fresh": (0.05, 0.12),
            "resume": (0, 0.32),
            "regrow": (0.28, 0.12),
            "relocate": (0.25, 0.06),
            "stretch": (0.22, 0.06),
            "cross": (0.2, 0.32),
        }
    )

    def effort(self, objective: Objective, stations: int, has_hearing: bool, is_short_range: bool) -> Effort:
        # Sensors of short range gather in groups, and a group cannot be moved a station at a time.
        is_rugged = (stations > 2 and is_short_range) or stations > MOST_TO_EXCHANGE
        is_rugged |= stations >= FEW_STATIONS and bool(objective.is_stepped or objective.outages)
        if not (has_hearing or is_rugged):
            return self.smooth
        effort = self.spec if objective.goes_by_margins else self.hearing if has_hearing else self.limits
        if stations <= 1:
            return replace(effort, by_gradient=False)
        (each, most), ratio = effort.trials, round(objective.sensitivity**0.5)
        if objective.outages:
            return replace(effort, trials=(each, min(most, 20)), side_grid="coarse", site_share=effort.site_share / 3)
        if effort is self.limits:  # a measure that moves more loses more by a poor local optimum
            return replace(effort, trials=(ratio * each, ratio * most))
        return effort
