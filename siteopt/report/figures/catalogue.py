"""Which figures each job has."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from siteopt.jobs.check import Check
from siteopt.jobs.compare import Comparison
from siteopt.jobs.paper import Reproduction
from siteopt.jobs.plan import Plans
from siteopt.jobs.points import LocationErrors
from siteopt.jobs.shared import Result
from siteopt.report.figures import bars, charts, scatters
from siteopt.report.figures.chart_parts import Chart
from siteopt.report.maps import of_inputs, of_networks, of_paper, of_sites, paths, study_layers
from siteopt.report.maps.atlas import Atlas
from siteopt.report.maps.scene import Sheet

#: Each maker takes its own job's type of result.
MAPS: dict[str, dict[str, Callable[[Any, Atlas], Sheet]]] = {
    "propose": {
        "map": of_sites.before_and_after,
        "sites": of_sites.sites,
        "gain": of_networks.gain,
        "ellipses": of_networks.error_ellipses,
        "surfaces": of_sites.surfaces,
        "close-up": of_networks.close_up,
    },
    "recorder": {
        "map": of_sites.recorder_classes,
        "accuracy": of_sites.before_and_after,
        "surfaces": of_sites.surfaces,
    },
    "evaluate": {
        "map": of_networks.as_it_stands,
        "ellipses": of_networks.error_ellipses,
        "outages": of_networks.outages,
        "close-up": of_networks.close_up,
    },
    "compare": {"map": of_networks.scenarios, "gain": of_networks.scenario_gains, "close-up": of_networks.close_up},
    "plan": {
        "map": of_networks.best_plan,
        "plans": of_networks.each_plan,
        "gain": of_networks.gain,
        "close-up": of_networks.close_up,
    },
    "error": {"map": of_inputs.at_sources},
    "simulate": {"map": of_inputs.at_sources},
    "check": {"map": of_inputs.what_was_read, "close-up": of_inputs.close_up},
    "paper": {
        "map": of_paper.table_on_a_map,
        "figure-1": of_paper.figure_1,
        "figure-2": of_paper.figure_2,
        "figure-3": of_paper.figure_3,
    },
}
CHARTS: dict[str, dict[str, Callable[[Any], Chart]]] = {
    "propose": {"steps": charts.steps},
    "recorder": {"classes": bars.recorder_classes},
    "evaluate": {"losses": bars.losses},
    "compare": {"cost": charts.scenario_costs},
    "plan": {"cost": charts.plan_costs},
    "simulate": {"fixes": scatters.fixes},
    "paper": {"geometries": scatters.geometries},
}
#: Figures that some results have nothing to show in.
_ONLY_IF: dict[str, Callable[[Any, Atlas], object]] = {
    "gain": lambda result, atlas: (
        len(atlas.networks) > 1 and np.isfinite(atlas.grid.rho_km(result.study.stations)).any()
    ),
    "ellipses": lambda _, atlas: atlas.error_scale,
    "close-up": lambda result, atlas: atlas.closer(result.network),
    "surfaces": lambda result, _: result.sites,
    "steps": lambda result, _: len(result.steps) > 1,
    "plans": lambda result, _: len(result.plans) > 2,
    "outages": lambda result, _: result.most_critical_station,
    "losses": lambda result, _: result.most_critical_station,
    "fixes": lambda result, _: any(math.isfinite(point.rho_km) for point in result.points),
}


def atlas_of(result: Result) -> Atlas:
    if isinstance(result, Reproduction):
        return of_paper.paper_atlas(result)
    networks, places = [result.study.stations, result.network], paths.EMPTY
    if isinstance(result, Comparison):
        networks += [one.network for one in of_networks.shown_scenarios(result)]
    elif isinstance(result, Plans):
        networks += [plan.network for plan in of_networks.shown_plans(result)]
    elif isinstance(result, LocationErrors):
        return Atlas(replace(result.study, targets=()), [result.network], of_inputs.source_places(result))
    elif isinstance(result, Check) and result.places is not None:
        places = study_layers.allowed_places(result.places)
    return Atlas(result.study, list(dict.fromkeys(networks)), places)


def names(result: Result, atlas: Atlas) -> list[str]:
    """The result's figures, with "map" first."""
    every = [*MAPS[result.job], *CHARTS.get(result.job, {})]
    return [name for name in every if name not in _ONLY_IF or _ONLY_IF[name](result, atlas)]
