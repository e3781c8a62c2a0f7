"""The maps of the jobs that judge a network and its upgrades."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from siteopt.jobs.compare import Comparison, ScenarioResult
from siteopt.jobs.evaluate import Evaluation
from siteopt.jobs.plan import Plan, Plans
from siteopt.jobs.shared import Result, is_blind
from siteopt.model import Network
from siteopt.report import words
from siteopt.report.maps import styles
from siteopt.report.maps.atlas import Atlas, in_brief
from siteopt.report.maps.scene import Layer, Panel, Sheet

_MOST_PANELS = 9
_MOST_OUTAGES = 4


def _blind(atlas: Atlas, network: Network) -> Layer:
    """Where there is a fix, but a useless one."""
    blind = atlas.grid.sample(lambda sources: is_blind(sources, network, atlas.study.model))
    return atlas.grid.region((blind == 1) & np.isfinite(atlas.grid.rho_km(network)), styles.BLIND)


def as_it_stands(result: Evaluation, atlas: Atlas) -> Sheet:
    over = [_blind(atlas, result.network)]
    panel = atlas.error_panel("The network as it stands", result.network, in_brief(result.metrics), over)
    return atlas.sheet("The rms location error ρ, and where the network is blind.", [panel])


def outages(result: Evaluation, atlas: Atlas) -> Sheet:
    worst, panels = sorted(result.outages, key=lambda outage: -outage.loss_share)[:_MOST_OUTAGES], []
    for outage in worst:
        left = tuple(station for station in result.network if station.name != outage.station)
        subtitle = f"Loses {words.percent(outage.loss_share)} of the reliability"
        panels.append(atlas.error_panel(f"Without {outage.station}", left, subtitle, [_blind(atlas, left)]))
    which = "each station" if len(worst) == len(result.outages) else f"each of the {len(worst)} most critical stations"
    return atlas.sheet(f"The location error with {which} lost in turn.", panels)


def shown_scenarios(result: Comparison) -> list[ScenarioResult]:
    """The existing network and the most accurate scenarios, in the study's order."""
    existing, *others = result.scenarios
    best = [name for name in result.ranking if name != existing.name][: _MOST_PANELS - 1]
    return [existing, *(one for one in others if one.name in best)]


def scenarios(result: Comparison, atlas: Atlas) -> Sheet:
    shown = shown_scenarios(result)
    panels = [atlas.error_panel(one.name, one.network, in_brief(one.metrics)) for one in shown]
    which = "each scenario" if len(shown) == len(result.scenarios) else f"the {len(shown) - 1} most accurate scenarios"
    sheet = atlas.sheet(f"The rms location error ρ of the existing network and of {which}.", panels)
    return replace(sheet, foremost=[one.name for one in shown].index(result.ranking[0]))


def scenario_gains(result: Comparison, atlas: Atlas) -> Sheet:
    return atlas.gain_sheet({f"{one.name}: change in ρ": one.network for one in shown_scenarios(result)[1:]})


def shown_plans(result: Plans) -> list[Plan]:
    """The plans that cost something, or an even spread of them from the cheapest to the best."""
    plans = result.plans[1:]
    return [plans[i] for i in np.linspace(0, len(plans) - 1, min(len(plans), _MOST_PANELS)).round().astype(int)]


def _plan_panels(plans: Sequence[Plan], atlas: Atlas) -> list[Panel]:
    return [
        atlas.error_panel(f"Cost {plan.cost:,.12g}: {plan.description}", plan.network, in_brief(plan.metrics))
        for plan in plans
    ]


def best_plan(result: Plans, atlas: Atlas) -> Sheet:
    nothing, panels = result.plans[0], _plan_panels(result.plans[1:][-1:], atlas)
    if nothing.network:
        panels.insert(0, atlas.error_panel("Existing network", nothing.network, in_brief(nothing.metrics)))
    return atlas.sheet("The rms location error ρ, with the best plan within the budget.", panels)


def each_plan(result: Plans, atlas: Atlas) -> Sheet:
    shown = shown_plans(result)
    which = "each cost" if len(shown) == len(result.plans) - 1 else f"{len(shown)} of the costs"
    return atlas.sheet(f"The location error with the best plan at {which}.", _plan_panels(shown, atlas))


def gain(result: Result, atlas: Atlas) -> Sheet:
    return atlas.gain_sheet({"Change in location error": result.network})


def error_ellipses(result: Result, atlas: Atlas) -> Sheet:
    return atlas.ellipse_sheet(result.network)


def close_up(result: Result, atlas: Atlas) -> Sheet:
    closer = atlas.closer(result.network) or atlas
    panel = closer.error_panel("Close-up", result.network)
    return closer.sheet(
        "The location error in the part of the study that is too small to see on the main map.", [panel]
    )
