"""After a design's trials: a best-first search of the cheaper networks that are one trade from a good one.

Walks go where chance leads them, and meet many mixes of sensors and sites again and again. This takes the mixes in
turn, so that whether it finds one depends little on the seed.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from siteopt.compiled import in_turns
from siteopt.progress import report
from siteopt.search.design.offers import trades_about
from siteopt.search.design.settling import Settler
from siteopt.search.design.tender import Rated, best_by_mix, cheapest_passing
from siteopt.search.local.trades import Trades
from siteopt.search.problem import rounded_price
from siteopt.search.starts import among


class _Lead(NamedTuple):
    """One of the trades, with about the margin that it leaves before any other station moves."""

    trades: Trades
    number: int
    mix: int
    price: float
    margin: float


def _leads(settler: Settler, parent: Rated, below_price: float) -> list[_Lead]:
    places, effort, survey = settler.places, settler.effort.canvass, settler.survey(parent.answer)
    if not settler.judged:
        settler.judge(parent.answer, survey)  # which corrects the survey
    centre = among(places.cells, places.station_shares, 1, settler.rng)[0]
    trades = trades_about(parent.answer, survey, centre, effort.listed_moves, settler.rng)
    prices = np.array([rounded_price(parent.price + change) for change in trades.price_changes])
    if not len(trades := trades.take(is_cheaper := prices < below_price)):
        return []
    margins = settler.after(trades, survey).min(axis=1)
    trades = trades.take(order := np.argsort(-margins, kind="stable")[: effort.leads_kept])
    each = zip(trades.mixes, prices[is_cheaper][order].tolist(), margins[order].tolist(), strict=True)
    return [_Lead(trades, number, *facts) for number, facts in enumerate(each)]


def _followed(settler: Settler, lead: _Lead, rival: Rated | None) -> Rated:
    """After ever finer steps, while it may pass, and may beat the `rival` that has the same mix."""
    answer = lead.trades.made(lead.number)
    for patterns, hope in settler.effort.canvass.steps:
        answer, survey = settler.searched(answer, settler.is_small(answer), patterns)
        if (rated := settler.estimate(answer, survey)).margin < -hope:
            return rated
    if rated.rank >= settler.best_rank or (rival and rated.margin < rival.margin - settler.effort.survey_error):
        return settler.judge(answer, survey) if rated.passes else rated
    return settler.settled(answer)


def _each_followed(settler: Settler, leads: Sequence[_Lead], best: Mapping[int, Rated]) -> list[Rated]:
    return [_followed(settler, lead, best.get(lead.mix)) for lead in leads]


def _widen(settler: Settler, best: Rated) -> None:
    """By trades that cost nothing more, while they add margin."""
    while leads := [one for one in _leads(settler, best, np.nextafter(best.price, np.inf)) if one.margin > best.margin]:
        found = settler.judge(answer := leads[0].trades.made(leads[0].number), settler.survey(answer))
        if found.margin <= best.margin or found.rank > best.rank:
            return
        best = found


def canvassed(known: Sequence[Rated], settlers: Sequence[Settler]) -> list[Rated]:
    """The networks that it judged closely. One of the `known` passes. The settlers work side by side."""
    scale, effort = settlers[0].scale, settlers[0].effort.canvass
    best = best_by_mix(known)
    unused, tries, leads = dict(best), Counter(best.keys()), list[_Lead]()
    price, in_vain, rounds = min(one.price for one in known if one.passes), 0, effort.rounds(scale.stations)

    def promise(lead: _Lead) -> float:
        return lead.margin + min(1 - lead.price / price, effort.most_saving) - effort.retry_margin * tries[lead.mix]

    while price > 0 and in_vain < rounds:
        report("Trying other sensors and sites", in_vain / rounds)
        mixes = sorted(unused, key=lambda mix: scale.needed(unused[mix], effort.penalty))
        tasks = [partial(_leads, one, unused.pop(mix), price) for one, mix in zip(settlers, mixes, strict=False)]
        leads, taken = [one for one in chain(leads, *in_turns(tasks)) if one.price < price], list[_Lead]()
        while leads and len(taken) < effort.leads_a_round:
            taken.append(leads.pop(int(np.argmax([promise(one) for one in leads]))))
            tries[taken[-1].mix] += 1
        turns = [partial(_each_followed, one, taken[i :: len(settlers)], best) for i, one in enumerate(settlers)]
        in_vain += 1
        for one in chain(*in_turns(turns)):
            if (mix := one.answer.mix) not in best or one.margin > best[mix].margin:
                best[mix] = unused[mix] = one
            if one.passes and one.price < price:
                price, in_vain = one.price, in_vain // 2
    if cheapest := cheapest_passing(best.values()):
        _widen(settlers[0], cheapest)
    return [one for settler in settlers for one in settler.judged]
