"""What a proposal costs, and the order in which to build it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from siteopt.jobs.propose import Proposal
from siteopt.report.maps import MapFigure, MapMaker, performance, styles
from siteopt.report.maps.maker import MOST_PANELS
from siteopt.report.presentation import Drawing, FigureKind
from siteopt.report.sections import funding, networks
from siteopt.report.tables import write_csv
from siteopt.report.text import places, words
from siteopt.report.text.criteria import Criteria
from siteopt.report.text.words import Table, plain
from siteopt.results import Site
from siteopt.study import kept_site_faults, own_site_cost

#: A terminal shows so many rows of a build order.
_BRIEF_ROWS = 25
_MOST_NAMED_IN_A_PHASE = 8


def has_prices(result: Proposal) -> bool:
    """Whether the study gives any for these sites, or for a sensor that was passed over. The default for each is 1."""
    given = any(one.sensor_cost not in (0, 1) or one.site_cost not in (0, 1) for one in result.site_costs)
    return given or bool(result.study.currency) or any(one.cost not in (0, 1) for one in result.study.search.sensors)


def any_site_has_a_price(result: Proposal) -> bool:
    """Also one that was not chosen."""
    rules = result.study.rules
    costs = [cost for listed in (rules.candidates, rules.extra_candidates) if listed for cost in listed.cost.tolist()]
    return has_prices(result) or bool({rules.cost, *costs} - {0, 1})


def kept_names(result: Proposal) -> set[str]:
    return {station.name for station in result.study.search.keep if station in result.network}


def _own_names(result: Proposal) -> set[str]:
    names = {site.name for site in result.sites}
    return {s.name for s in result.network if s.name in names and own_site_cost(s, result.study.rules) is not None}


def _sensors_bought(result: Proposal) -> Counter[tuple[str, float]]:
    """By name and price. A moved station takes its sensor along."""
    existing = {station.name for station in result.study.stations}
    pairs = zip(result.sites, result.site_costs, strict=True)
    return Counter((site.sensor, price.sensor_cost) for site, price in pairs if site.name not in existing)


def what_to_buy(result: Proposal) -> list[str]:
    """The sensors by kind, and how many stand on the user's own sites. For the first screen."""
    kinds = Counter(name for name, _ in _sensors_bought(result).elements())
    if not kinds:
        return []
    text = f"Buy {words.listing([words.counted(count, f'{name} sensor') for name, count in kinds.most_common()])}"
    if result.study.rules.extra_candidates:
        own = len(_own_names(result))
        text += f", for {own or 'none'} of your own sites and {words.counted(len(result.sites) - own, 'new site')}"
    return [f"{text}."]


def what_is_bought(result: Proposal) -> str:
    sensors, own, kept = _sensors_bought(result), len(_own_names(result)), len(kept_names(result))
    if not has_prices(result):
        text = "The study gives no prices. For a bill, give a cost to each sensor and to [sites]."
    else:
        items = [words.counted(count, f"{name} sensor") for (name, _), count in sensors.most_common()]
        items += [words.counted(n, f"{kind} site") for kind, n in (("own", own), ("new", len(result.sites) - own)) if n]
        text = f"The cost is {words.money(result.cost, result.study)}, for {words.listing(items)}."
    if kept:
        text += f" The answer counts {words.counted(kept, 'site')} settled in search.keep."
    return text


def bill(result: Proposal) -> Table:
    """One row for each kind of thing at each price."""
    own, usual_cost = _own_names(result), result.study.rules.cost
    sites: dict[tuple[str, float], list[str]] = defaultdict(list)
    for one in result.site_costs:
        sites["Own site" if one.name in own else "New site", one.site_cost].append(one.name)
    items = [(f"Sensor {name}", count, price) for (name, price), count in _sensors_bought(result).most_common()]
    for (kind, price), names in sorted(sites.items()):
        is_usual = kind == "New site" and price == usual_cost
        items.append((kind if is_usual else f"{kind}: {words.listing(names, len(names))}", len(names), price))
    rows = [[item, f"{count:,}", plain(price), plain(count * price)] for item, count, price in items]
    rows.append(["Total", "", "", plain(result.cost)])
    shown = rows if result.sites and has_prices(result) else []
    return Table(
        f"The bill{words.in_currency(result.study)}", ["Item", "Count", "Each", "Cost"], shown, may_be_cut=False
    )


def _phase_of(result: Proposal) -> dict[str, int]:
    """By name; a site that no budget reaches has none."""
    return {name: number for number, phase in enumerate(result.phases or (), 1) for name in phase.sites}


def _sites_by_name(result: Proposal) -> dict[str, Site]:
    return {site.name: site for site in result.sites}


def phases_table(result: Proposal, criteria: Criteria) -> Table:
    phases, label = result.phases or (), dict(zip(_sites_by_name(result), places.labels(result.sites), strict=True))
    carried = accumulate(phase.budget - phase.cost for phase in phases)
    order = {step.name: number for number, step in enumerate(result.build_order, 1)}

    def where(names: Sequence[str]) -> str:
        if len(names) > _MOST_NAMED_IN_A_PHASE:
            return f"sites {order[names[0]]} to {order[names[-1]]} of the build order"
        return "; ".join(label[name] for name in names) or "–"

    rows = [
        [
            str(number),
            *map(plain, (phase.budget, phase.cost, max(round(left, 6), 0))),
            str(len(phase.sites)),
            *criteria.cells(phase.after),
            where(phase.sites),
        ]
        for number, (phase, left) in enumerate(zip(phases, carried, strict=True), 1)
    ]
    header = ["Phase", "Budget", "Cost", "Unspent", "Sites", *criteria.header, "Where"]
    return Table(f"Phases, and what the network does after each{words.in_currency(result.study)}", header, rows)


def build_order_table(result: Proposal) -> Table:
    criteria, is_priced = _as_asked(result), has_prices(result) or bool(result.phases)
    sites, phase_of, prices = _sites_by_name(result), _phase_of(result), {c.name: c for c in result.site_costs}
    rows = [
        [
            str(number),
            str(phase_of.get(step.name, "–")) if result.phases else "",
            places.briefly(sites[step.name]),
            sites[step.name].sensor,
            *(
                plain(cost) if is_priced else ""
                for cost in (prices[step.name].sensor_cost, prices[step.name].site_cost, step.total_cost)
            ),
            criteria.value(step.objective_value),
        ]
        for number, step in enumerate(result.build_order, 1)
    ]
    header = ["Order", "Phase", "Site", "Sensor", "Sensor cost", "Site cost", "Total so far", "Reaches"]
    outage = " in the worst outage" if result.outages else ""
    title = f"The build order, with the {criteria.objective.noun}{outage} after each site"
    title += f"; costs in {result.study.currency}" if result.study.currency else ""
    return Table(title, header, rows if len(rows) > 1 else [], may_be_cut=False, brief_rows=_BRIEF_ROWS)


def _as_asked(result: Proposal) -> Criteria:
    """With the objective of the result's `objective_value`s."""
    return Criteria.of(result.study, [result.network], result.study.objective(result.objective))


def cautions(result: Proposal) -> list[str]:
    phases, cautions = result.phases or (), []
    if result.sites and phases and phases[-1].after.fix_share == 0:
        cautions.append("No lightning is located even after the last phase: the budgets buy too few stations.")
    elif idle := [number for number, phase in enumerate(phases[:-1], 1) if phase.after.fix_share == 0]:
        cautions.append(f"No lightning is located before phase {idle[-1] + 1}: earlier budgets buy too few stations.")
    if broken := list(kept_site_faults(result.study)):
        cautions.append(f"The rules for sites are broken by what is already settled: {words.listing(broken, 3)}.")
    return cautions


def phases_in_words(result: Proposal, criteria: Criteria) -> list[str]:
    if not result.phases or not result.phases[0].sites or len(result.phases[0].sites) == len(result.sites):
        return []
    first = result.phases[0]
    text = f"The first of {len(result.phases)} phases builds {words.counted(len(first.sites), 'site')}, for "
    return [f"{text}{words.money(first.cost, result.study)}. {criteria.what_it_does(first.after, 'The network then')}"]


def write_build_order(result: Proposal, path: Path) -> None:
    sites, phase_of, prices = _sites_by_name(result), _phase_of(result), {c.name: c for c in result.site_costs}
    rows = [
        {"order": number}
        | ({"phase": phase_of.get(step.name)} if result.phases else {})
        | {key: getattr(sites[step.name], key) for key in ("name", "lon", "lat", "sensor")}
        | vars(prices[step.name])
        | vars(step)
        for number, step in enumerate(result.build_order, 1)
    ]
    if rows:
        write_csv(path, rows)


def _cases(result: Proposal) -> list[networks.Case]:
    """The network after each phase that builds anything."""
    built, cases = set[str](), []
    for number, phase in enumerate(result.phases or (), 1):
        built |= set(phase.sites)
        if phase.sites:
            cases.append(networks.Case(f"After phase {number}", funding.network_with(result, built), phase.after))
    return cases[:MOST_PANELS]


def phase_maps(result: Proposal, maps: MapMaker) -> MapFigure:
    cases, criteria = _cases(result), _as_asked(result)
    if result.objective == "spec" and criteria.model.spec:
        panels = [
            performance.spec_panel(maps, title, network, networks.where_met(result, metrics.spec_share))
            for title, network, metrics in cases
        ]
        return performance.spec_figure(maps, panels)
    panels = [maps.error_panel(title, network, criteria.in_brief(metrics)) for title, network, metrics in cases]
    return maps.error_figure(f"{maps.error_name}, after each phase.", panels)


def build_order_chart(result: Proposal, _: MapMaker) -> Drawing:
    from siteopt.report.figures import charts

    criteria = _as_asked(result)
    figure, (axes,) = charts.side_by_side(["What the network reaches as it is built"], height_pt=230)
    is_priced = has_prices(result) or bool(result.phases)
    costs = [0, *(step.total_cost if is_priced else number for number, step in enumerate(result.build_order, 1))]
    values = [result.objective_value_before, *(step.objective_value for step in result.build_order)]
    shown, size_pt = [*map(criteria.objective.shown, values)], 4 if len(costs) < 40 else 1.5
    axes.plot(costs, shown, "o-", clip_on=False, color=styles.VERMILION, markersize=size_pt, drawstyle="steps-post")
    for number, spent in enumerate(accumulate(phase.cost for phase in result.phases or ()), 1):
        if result.phases and result.phases[number - 1].sites:
            axes.axvline(spent, color=styles.GREY, linewidth=0.7, linestyle=":")
            axes.annotate(
                f"Phase {number}", (spent, 0), (-3, 4), axes.get_xaxis_transform(), "offset points", ha="right"
            )
    if is_priced:
        charts.label_costs(axes, "Total cost", result.study.currency)
    else:
        axes.set_xlabel("Stations built")
        axes.locator_params("x", integer=True)
    axes.set(ylabel=criteria.objective.label, xlim=(0, None), ylim=(0, None))
    charts.required_share(axes, criteria)
    return Drawing("Each point is one more site, in the order in which to build.", figure)


FIGURES = (
    FigureKind("phases", phase_maps, lambda result, _: len(_cases(result)) > 1),
    FigureKind("build-order", build_order_chart, lambda result, _: len(result.build_order) > 2 and result.cost > 0),
)
