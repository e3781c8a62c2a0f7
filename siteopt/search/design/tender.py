"""What a design must meet, and how a network is rated against that."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from siteopt.arrays import Floats
from siteopt.model import Network
from siteopt.objective import Survey
from siteopt.search.local.guide import places_for
from siteopt.search.problem import Answer, Mix

#: A verdict has so many times the cells of the gradient, and draws that no trial uses.
FINENESS, _VERDICT_SEED = 3, 2**21
#: Between these margins it is in doubt. It errs more on the hopeful side, since a search picks its lucky networks.
_SURELY_FAILS, _SURELY_PASSES = -0.03, 0.07
#: A doubtful margin is taken again on about so many cells, and on at least so many for a small target.
_FINEST_CELLS = (8000, 1024)
#: That is if they are so many times those of the verdict. Where all of a small target must pass, it has so many looks.
_LEAST_FINER, _FURTHER_LOOKS = 2.2, 4
#: A shortfall in margin counts as so many times what it should cost to make up, and a surplus as so many.
_SHORTFALL_WEIGHT, _SURPLUS_WEIGHT = 1.25, 0.7
#: Beyond this far below 0, a margin costs ever more, so that no place is given up to save its stations.
_FAR_MARGIN = 0.3
#: Once a network is refuted, others need more margin: half of what it had and so much, but at most so much. Only half,
#: since the reported figures have noise too.
_AFTER_REFUTING = (0.004, 0.04)


def surveyed(answer: Answer) -> Survey:
    """On the cells and draws of a verdict."""
    problem = answer.problem
    return Survey(
        places_for(problem, len(answer.layout), FINENESS), answer.rows, problem.objective.outages, seed=_VERDICT_SEED
    )


def _finest_margin(answer: Answer, survey: Survey, number: int) -> float:
    """Of one requirement, of which `survey` has a verdict."""
    problem, requirement = answer.problem, answer.problem.requirements[number]
    size, outages = int(survey.places.sizes[number]), problem.objective.outages
    if requirement.spec.area_share < 1:
        places = problem.space.places_of([requirement], *_FINEST_CELLS)
        if len(places) < _LEAST_FINER * size:
            return survey.margins[number]
        seeds = [_VERDICT_SEED]
    elif survey.places.is_small[number]:
        # The worst of more cells would only be a harder test than the result's, so it has more draws.
        places = problem.space.places_of([requirement], size, size)
        seeds = [_VERDICT_SEED + 100 * (1 + i) for i in range(_FURTHER_LOOKS)]
    else:
        return survey.margins[number]
    return float(np.mean([Survey(places, answer.rows, outages, seed=seed).closely().margins[0] for seed in seeds]))


@dataclass(eq=False)
class Tender:
    #: Whether a network meets each specification, or all, by the figures that the result reports. That is slow, and no
    #: trial steers by it. None for a side question, whose network is not reported and so goes by the margins alone.
    confirm: Callable[[Network], Sequence[bool] | bool] | None
    #: Each specification's margin, from a verdict's survey. These figures are never reported.
    judge: Callable[[Answer, Survey], Floats] = lambda _, survey: survey.margins
    #: What each margin must be. It rises if the two disagree.
    least_margins: Floats | float = 0.0
    _judged: dict[Network, Floats] = field(default_factory=dict)

    @property
    def unconfirmed(self) -> "Tender":
        return replace(self, confirm=None)

    def _verdict(self, answer: Answer) -> Floats:
        margins = self.judge(answer, survey := surveyed(answer).closely()).copy()
        for number in margins.argsort().tolist():
            if margins.min() > _SURELY_FAILS and margins[number] < _SURELY_PASSES:
                margins[number] += _finest_margin(answer, survey, number) - survey.margins[number]
        return margins

    def margins(self, answer: Answer) -> Floats:
        """A network passes if none is below 0."""
        if (network := answer.network) not in self._judged:
            self._judged[network] = self._verdict(answer)
        return self._judged[network] - self.least_margins

    def passes(self, answer: Answer) -> bool:
        return bool(self.margins(answer).min() >= 0)

    def confirms(self, answer: Answer) -> bool:
        return bool(np.all(self.confirm(answer.network))) if self.confirm else self.passes(answer)

    def surely_passes(self, answer: Answer) -> bool:
        return self.passes(answer) and self.confirms(answer)

    def refute(self, answer: Answer) -> None:
        """For a network that passed by the margins, and then failed by the reported figures."""
        margins, (step, most) = self.margins(answer), _AFTER_REFUTING
        failed = np.broadcast_to(~np.array(self.confirm(answer.network) if self.confirm else False), margins.shape)
        blamed = failed & (margins < margins[failed].min() + most)
        self.least_margins = self.least_margins + blamed * np.minimum(margins / 2 + step, most)
        self._judged[answer.network] = self.least_margins + np.where(blamed, -step, self.margins(answer))


class Rated(NamedTuple):
    answer: Answer
    price: float
    margins: Floats

    @property
    def margin(self) -> float:
        return float(self.margins.min())

    @property
    def passes(self) -> bool:
        return self.margin >= 0

    @property
    def rank(self) -> tuple[float, int]:
        """Of two networks that pass, the lower is the better."""
        return self.price, len(self.answer.layout)


def cheapest_passing(networks: Iterable[Rated]) -> Rated | None:
    """Of equals, the one with most margin."""
    return min((one for one in networks if one.passes), key=lambda one: (one.rank, -one.margin), default=None)


def best_by_mix(networks: Iterable[Rated]) -> dict[Mix, Rated]:
    """For each mix, the one with most margin."""
    return {one.answer.mix: one for one in sorted(networks, key=lambda one: one.margin)}


class Scale(NamedTuple):
    """About the size of the answer, which sets the effort and what a margin is worth."""

    stations: int
    station_price: float
    #: Of a unit of margin in each specification.
    margin_prices: Floats

    def needed(self, rated: Rated, penalty: float = 1) -> float:
        """About the price at which a network like this would just pass, if margins cost so many times as much."""
        short = np.maximum(-rated.margins, 0)
        # The square keeps a far place from being given up for what its stations cost.
        shortfall = (_SHORTFALL_WEIGHT * short + short * short) @ self.margin_prices
        surplus = _SURPLUS_WEIGHT * np.clip(rated.margin, 0, 0.5) * self.margin_prices[rated.margins.argmin()]
        return float(rated.price + penalty * (shortfall - surplus))

    def least_short(self, networks: Iterable[Rated]) -> Rated:
        """The nearest to passing. Price only settles a tie."""

        def shortfall(one: Rated) -> float:
            return float(np.round(np.maximum(-one.margins, 0) @ self.margin_prices / self.station_price, 2))

        return min(networks, key=lambda one: (shortfall(one), one.rank))

    def smooth_price(self, margins: Floats, fading: float) -> Floats:
        """Of raising margins, as [network, specification]. `needed` ranks finished networks; this guides one move.

        So it has no corner at 0, and every specification's surplus counts, e times less at each `fading` of margin.
        """
        steps = -margins / fading
        near = fading * np.exp(np.minimum(steps, 0.5)) * np.maximum(steps + 0.5, 1)
        return (near + np.minimum(margins + _FAR_MARGIN, 0) ** 2) @ self.margin_prices
