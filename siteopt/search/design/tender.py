"""What a design must meet, and how a network is rated against that."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from siteopt.arrays import Floats
from siteopt.model import Network
from siteopt.objective import Survey
from siteopt.search.guide import places_for
from siteopt.search.problem import Answer

#: A verdict has so many times the cells of the gradient, and draws that no trial uses.
FINENESS, _VERDICT_SEED = 3, 2**21
#: A shortfall in margin counts as so many times what it should cost to make up, and a surplus as so many.
_SHORTFALL_WEIGHT, _SURPLUS_WEIGHT = 1.25, 0.7
#: Once a network is refuted, others need so much more margin than it had, but at most so much more than before.
_AFTER_REFUTING = (0.01, 0.04)


def surveyed(answer: Answer) -> Survey:
    """On the cells and draws of a verdict."""
    problem = answer.problem
    return Survey(
        places_for(problem, len(answer.layout), FINENESS), answer.rows, problem.objective.outages, seed=_VERDICT_SEED
    )


def _closely(answer: Answer) -> Floats:
    return surveyed(answer).closely().margins


@dataclass(eq=False)
class Tender:
    #: Whether a network passes by the figures that the result reports. That is slow, and no trial steers by it.
    #: None for a side question, whose network is not reported and so goes by the margins alone.
    confirm: Callable[[Network], bool] | None
    #: Each specification's margin, by figures that are never reported.
    judge: Callable[[Answer], Floats] = _closely
    #: What each margin must be. It rises if the two disagree.
    _least_margin: float = 0.0
    _judged: dict[Network, Floats] = field(default_factory=dict)

    @property
    def unconfirmed(self) -> "Tender":
        return replace(self, confirm=None)

    def margins(self, answer: Answer) -> Floats:
        """A network passes if none is below 0."""
        if (network := answer.network) not in self._judged:
            self._judged[network] = self.judge(answer)
        return self._judged[network] - self._least_margin

    def passes(self, answer: Answer) -> bool:
        return bool(self.margins(answer).min() >= 0)

    def confirms(self, answer: Answer) -> bool:
        return self.confirm(answer.network) if self.confirm else self.passes(answer)

    def surely_passes(self, answer: Answer) -> bool:
        return self.passes(answer) and self.confirms(answer)

    def refute(self, answer: Answer) -> None:
        """For a network that passed by the margins, and then failed by the reported figures."""
        self._least_margin += min(self.margins(answer).min() + _AFTER_REFUTING[0], _AFTER_REFUTING[1])
        self._judged[answer.network] = np.minimum(self._judged[answer.network], self._least_margin - _AFTER_REFUTING[0])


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
