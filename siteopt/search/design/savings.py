"""The check of an answer: every single change that would make it cheaper is tried, and made if it still passes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from siteopt.arrays import Floats
from siteopt.progress import report
from siteopt.search.design.tender import Tender, surveyed
from siteopt.search.local.trades import DROPPED, Trades, trades_of
from siteopt.search.problem import Answer

#: Moves to listed sites that are tried, for all the stations together. Beyond so many, each tries its nearest.
_MOST_MOVES = 4000
#: Each look at the changes that are left has so many draws, and keeps those whose margin is no further below 0.
_LOOKS = ((16, 0.6), (128, 0.12))
#: Of the limits in those looks, lest the noise of single cells hide a saving.
_WIDTH = 0.1
#: That it takes to know how far those looks err.
_FEWEST_VERDICTS = 6


class Checked(NamedTuple):
    answer: Answer
    #: The changes to it that were tried, and whether those held every cheaper listed site.
    tried: int
    has_every_site: bool


def _savings(answer: Answer) -> tuple[Trades, bool]:
    layout, space = answer.layout, answer.problem.space
    unused = np.setdiff1d(space.listed, space.listed_index(layout))
    cheaper = [unused[space.candidates.cost[unused] < cost] for cost in space.site_costs(layout)]
    most = max(_MOST_MOVES // len(layout), 1)
    others = {
        slot: space.sites[sites[np.argsort(-space.normals[sites] @ normal, kind="stable")[:most]]]
        for slot, (sites, normal) in enumerate(zip(cheaper, answer.normals, strict=True))
    }
    trades = trades_of(answer, others, np.empty((0, 2)))
    return trades.take((trades.price_changes < 0) | (trades.kinds == DROPPED)), max(map(len, cheaper)) <= most


def _likely(trades: Trades, tender: Tender) -> tuple[Trades, Floats]:
    """Those that may pass, with the greatest saving first; and about what margin each leaves."""
    answer, survey = trades.answer, surveyed(trades.answer).closely()
    correction, margins = tender.margins(answer) - survey.margins, np.zeros(0)
    for draws, error in _LOOKS:
        if len(trades):
            after = survey.after(trades.rows, trades.slots + len(answer.problem.fixed), _WIDTH, draws)
            margins = (after + correction).min(axis=1)
            trades, margins = trades.take(margins > -error), margins[margins > -error]
    order = np.lexsort((-margins, trades.price_changes))
    return trades.take(order), margins[order]


def _first_to_pass(trades: Trades, tender: Tender, passes: Callable[[Answer], bool]) -> Answer | None:
    """Each verdict shows how far the estimates err. One that fails by more than they have erred needs no verdict."""
    (likely, estimates), errors = _likely(trades, tender), list[float]()
    for number, estimate in enumerate(estimates.tolist()):
        if len(errors) < _FEWEST_VERDICTS or estimate + max(errors) + 2 * np.std(errors) >= 0:
            if passes(cheaper := likely.made(number)):
                return cheaper
            errors.append(tender.margins(cheaper).min() - estimate)
    return None


def without_savings(answer: Answer, tender: Tender, passes: Callable[[Answer], bool]) -> Checked:
    """No station of the result can be dropped, given a cheaper sensor or moved to a cheaper listed site."""
    while len(answer.layout):
        report("Checking that nothing can be saved", 0)
        trades, has_every_site = _savings(answer)
        if not (cheaper := _first_to_pass(trades, tender, passes)):
            return Checked(answer, len(trades), has_every_site)
        answer = cheaper
    return Checked(answer, 0, True)
