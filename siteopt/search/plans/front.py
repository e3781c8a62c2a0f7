"""The front of cost against accuracy: by enumeration where that is affordable, else by local and Optuna search."""

from dataclasses import dataclass

import numpy as np
import optuna

from siteopt.model import Network, station_rows
from siteopt.objective import IDLE_SHARE
from siteopt.progress import Control, report
from siteopt.search.best import find_good
from siteopt.search.exchange import Exchange
from siteopt.search.plans.archive import Basket
from siteopt.search.plans.contenders import choose_contenders
from siteopt.search.plans.purchases import Purchases
from siteopt.search.problem import Layout, Problem, Slot
from siteopt.search.trials import quiet_optuna, unit_square

_MOST_BASKETS_TO_EXTEND = 5000
_CALLS_A_ROUND = 2500
_BASKETS_A_SWEEP = 40
_TRIALS = 120
_RIVALS = 8
#: A dearer plan must gain more than rounding and refinement can fake.
_LEAST_GAIN = 1e-4


@dataclass(frozen=True)
class Upgrade:
    cost: float
    #: The existing stations in their order, some re-equipped; then the new ones, unnamed.
    network: Network


@dataclass(frozen=True)
class Front:
    #: Cheapest first.
    upgrades: list[Upgrade]
    #: The best of some other mixes.
    beaten: list[Upgrade]
    #: Whether every basket was scored.
    proven: bool
    #: If the front was too long to give whole: it holds the best found for each multiple of this sum.
    price_step: float | None


def _later_additions(purchases: Purchases, basket: Basket) -> np.ndarray:
    items = purchases.additions(basket)
    return items[items > basket[-1]] if basket else items


def _every_extendable_basket(purchases: Purchases) -> list[Basket] | None:
    """All baskets that leave money for a later item, or None if there are too many."""
    cheapest_later = np.append(np.minimum.accumulate(purchases.cost[::-1])[::-1][1:], np.inf)
    baskets: list[Basket] = [()]
    for basket in baskets:
        items = _later_additions(purchases, basket)
        items = items[purchases.price(basket) + purchases.cost[items] + cheapest_later[items] <= purchases.budget]
        baskets += [(*basket, item) for item in items.tolist()]
        if len(baskets) > _MOST_BASKETS_TO_EXTEND:
            return None
    return baskets


def _buy_greedily(purchases: Purchases, offered: np.ndarray) -> None:
    """Spend the whole budget on the offered items, each time on the most gain for its cost."""
    basket: Basket = ()
    score = 0.0 if not purchases.existing else float(purchases.found.best_within(np.zeros(1))[0])
    while (items := np.intersect1d(purchases.additions(basket), offered)).size:
        scores = purchases.try_adding(basket, items)
        best = np.argmax((scores - score) / np.maximum(purchases.cost[items], 1e-9))
        basket, score = tuple(sorted((*basket, int(items[best])))), float(scores[best])


def _fill(purchases: Purchases, wanted: list[int]) -> tuple[Basket, float]:
    """Buy the wanted items in order, skipping those that no longer fit."""
    basket: Basket = ()
    last: tuple[Basket, int] | None = None
    for item in wanted:
        if item in purchases.additions(basket):
            last, basket = (basket, item), tuple(sorted((*basket, item)))
    return basket, float(purchases.try_adding(last[0], np.array([last[1]]))[0]) if last else 0.0


def _seed_from_fast_search(purchases: Purchases, most_new: int) -> None:
    """New stations of one kind at a time, placed together: one alone may give no fix, and so no guide."""
    site_of = {(lon, lat): site for site, (lon, lat) in enumerate(purchases.sites.tolist())}
    for kind, sensor in enumerate(purchases.sensors):
        _buy_greedily(purchases, np.flatnonzero((purchases.kind == kind) & (purchases.station >= 0)))
        layout: Layout = np.empty((0, 2))
        for count in range(1, most_new + 1):
            problem = Problem(
                purchases.space,
                purchases.objective,
                purchases.existing,
                (Slot(sensor),) * count,
                purchases.separation_km,
            )
            layout, score = Exchange(problem, purchases.sites).improve(np.vstack([layout, [np.nan, np.nan]]))
            wanted = (purchases.item(kind, site_of[lon, lat]) for lon, lat in layout.tolist())
            if score == -np.inf or len(_fill(purchases, list(wanted))[0]) < count:
                break
    _buy_greedily(purchases, np.arange(len(purchases.cost)))


def _exchange_items(purchases: Purchases, tried: set[Basket], control: Control) -> None:
    """Pareto local search: add an item to, or swap an item of, each leading basket."""
    last_call = purchases.calls + _CALLS_A_ROUND
    for slack in 0.001, 0.25:  # the front first, which is quick to list and may take all the effort
        while purchases.calls < last_call and not control.stopped:
            neighbours = (
                smaller
                for basket in purchases.found.leaders(slack)
                for smaller in (basket, *(basket[:i] + basket[i + 1 :] for i in range(len(basket))))
            )
            untried = [basket for basket in dict.fromkeys(neighbours) if basket not in tried]
            if not untried:
                break
            for basket in untried[:_BASKETS_A_SWEEP]:
                report("Exchanging purchases", 1 - (last_call - purchases.calls) / _CALLS_A_ROUND)
                tried.add(basket)
                if purchases.calls < last_call and (items := purchases.additions(basket)).size:
                    purchases.try_adding(basket, items)


def _evolve(purchases: Purchases, most_new: int, seed: int, control: Control) -> None:
    """NSGA-II, starting from the leading baskets, for the jumps that swapping one item cannot make."""
    square, kinds = unit_square(purchases.sites), [-1, *range(len(purchases.sensors))]
    refit_item = {
        (int(purchases.station[item]), int(purchases.kind[item])): item for item in range(purchases.refit_count)
    }

    def genes(basket: Basket) -> dict[str, float]:
        given = {f"refit{i}": -1.0 for i in range(len(purchases.existing))} | {f"new{n}": -1.0 for n in range(most_new)}
        for n, item in enumerate(item for item in basket if item >= purchases.refit_count):
            given |= {
                f"new{n}": int(purchases.kind[item]),
                f"x{n}": square[purchases.site[item], 0],
                f"y{n}": square[purchases.site[item], 1],
            }
        return given | {
            f"refit{purchases.station[item]}": int(purchases.kind[item])
            for item in basket
            if item < purchases.refit_count
        }

    with quiet_optuna():
        study = optuna.create_study(
            directions=["minimize", "maximize"],
            sampler=optuna.samplers.NSGAIISampler(population_size=24, seed=seed),
        )
        for basket in purchases.found.leaders(slack=0.25, price_step=purchases.budget / 24)[:24]:
            study.enqueue_trial(genes(basket))
        for number in range(_TRIALS):
            if control.stopped:
                break
            report("Evolving plans", number / _TRIALS)
            trial = study.ask()
            chosen = [(i, trial.suggest_categorical(f"refit{i}", kinds)) for i in range(len(purchases.existing))]
            wanted = [refit_item[choice] for choice in chosen if choice in refit_item]
            for n in range(most_new):
                kind, wish = (
                    trial.suggest_categorical(f"new{n}", kinds),
                    [trial.suggest_float(f"{axis}{n}", 0, 1) for axis in "xy"],
                )
                wanted += [purchases.item(kind, int(np.hypot(*(square - wish).T).argmin()))] * (kind >= 0)
            basket, score = _fill(purchases, wanted)
            study.tell(trial, [purchases.price(basket), score])


def _search(purchases: Purchases, most_new: int, seed: int, control: Control) -> None:
    tried: set[Basket] = set()
    _seed_from_fast_search(purchases, most_new)
    _exchange_items(purchases, tried, control)
    _evolve(purchases, most_new, seed, control)
    _exchange_items(purchases, tried, control)


def _may_have_an_idle_station(purchases: Purchases, network: Network) -> bool:
    """A quick look on coarse cells, which clears nearly every plan."""
    rows, score = station_rows(network, purchases.space.model), purchases.scorer.score
    if len(rows) < 2:
        return True
    least = score(rows) * (1 - _LEAST_GAIN)
    return any(score(np.delete(rows, new, axis=0)) >= least for new in range(len(purchases.existing), len(rows)))


def _upgrade(purchases: Purchases, basket: Basket, seed: int) -> Upgrade:
    problem, layout = purchases.problem(basket)
    # Moving a station changes no cost in an area, or among candidates of one price.
    free_to_move = purchases.space.area is not None or (
        not purchases.has_every_site and np.ptp(purchases.space.candidates.cost) == 0
    )
    if len(layout) and free_to_move and (better := find_good(problem, [layout], seed, random_starts=1)) is not None:
        layout = better
    return Upgrade(purchases.price(basket), problem.network(layout))


def find_front(purchases: Purchases, most_new: int, seed: int, control: Control) -> Front:
    baskets = _every_extendable_basket(purchases) if purchases.has_every_site else None
    for done, basket in enumerate(baskets or []):
        report("Scoring every plan", done / len(baskets or []))
        if not control.stopped and (items := _later_additions(purchases, basket)).size:
            purchases.try_adding(basket, items)
    proven = baskets is not None and not control.stopped
    if baskets is None:
        _search(purchases, most_new, seed, control)

    contenders, price_step = choose_contenders(purchases, may_thin=not proven)
    integrator = purchases.space.integrator
    # The purest alternatives answer "another site, or better sensors?": nothing re-equipped, or nothing new.
    mixes = {purchases.mix(basket): basket for basket in reversed(purchases.found.leaders(slack=1))}
    unmixed = [basket for (new, refit), basket in mixes.items() if len(set(new)) + len(set(refit)) == 1]
    rivals = sorted(set(unmixed) - set(contenders), key=lambda basket: (len(basket), basket))[:_RIVALS]

    def merit(upgrade: Upgrade) -> tuple[float, float]:
        return purchases.objective.merit(integrator, upgrade.network)

    upgrades: list[Upgrade] = []
    chosen = list(dict.fromkeys([(), *contenders, *rivals]))
    for basket in chosen:
        report("Refining plans", len(upgrades) / len(chosen))
        upgrades.append(_upgrade(purchases, basket, seed))
        merit(upgrades[-1])  # slow, and remembered: done here, it shows in the progress

    def beats(upgrade: Upgrade, cheaper: Upgrade) -> bool:
        (measure, reliability), (least_measure, least_reliability) = merit(upgrade), merit(cheaper)
        gains = measure > least_measure * (1 + _LEAST_GAIN)
        breaks_tie = measure == least_measure and reliability > least_reliability * (1 + _LEAST_GAIN)
        if not (gains or breaks_tie):
            return False
        # A station that adds nothing still shifts the cells, and with them the last digits.
        if not _may_have_an_idle_station(purchases, upgrade.network):
            return True
        shares_of_new = integrator.loss_shares(upgrade.network)[len(purchases.existing) :]
        return not (shares_of_new < IDLE_SHARE).any()

    front: list[Upgrade] = []
    others: dict[object, Upgrade] = {}
    ranked = sorted(zip(upgrades, chosen, strict=True), key=lambda pair: merit(pair[0]), reverse=True)
    for upgrade, basket in sorted(ranked, key=lambda pair: pair[0].cost):
        if not front or beats(upgrade, front[-1]):
            front.append(upgrade)
        others.setdefault(purchases.mix(basket), upgrade)
    return Front(front, [upgrade for upgrade in others.values() if upgrade not in front], proven, price_step)
