"""Which figures each job has."""

from collections.abc import Callable
from typing import Any

import numpy as np

from siteopt.jobs.check import Check
from siteopt.jobs.compare import Comparison
from siteopt.jobs.plan import Plans
from siteopt.jobs.points import LocationErrors
from siteopt.jobs.result import Result
from siteopt.report.maps import of_inputs, of_networks, of_sites, paths, study_layers
from siteopt.report.maps.atlas import Atlas
from siteopt.report.maps.scene import Sheet

Maker = Callable[[Any, Atlas], Sheet]

_CHANGE: dict[str, Maker] = {"gain": of_networks.gain, "ellipses": of_networks.error_ellipses}
_FIGURES: dict[str, dict[str, Maker]] = {
    "propose": {"map": of_sites.before_and_after, "sites": of_sites.sites, **_CHANGE, "surfaces": of_sites.surfaces},
    "recorder": {
        "map": of_sites.recorder_classes,
        "accuracy": of_sites.before_and_after,
        "surfaces": of_sites.surfaces,
    },
    "evaluate": {
        "map": of_networks.as_it_stands,
        "ellipses": of_networks.error_ellipses,
        "outages": of_networks.outages,
    },
    "compare": {"map": of_networks.scenarios, "gain": of_networks.scenario_gains},
    "plan": {"map": of_networks.best_plan, "plans": of_networks.each_plan, **_CHANGE},
    "error": {"map": of_inputs.at_sources},
    "simulate": {"map": of_inputs.at_sources},
    "check": {"map": of_inputs.what_was_read},
}


def atlas_of(result: Result) -> Atlas:
    networks, places = [result.study.stations, result.network], paths.EMPTY
    if isinstance(result, Comparison):
        networks += [one.network for one in of_networks.shown_scenarios(result)]
    elif isinstance(result, Plans):
        networks += [plan.network for plan in of_networks.shown_plans(result)]
    elif isinstance(result, LocationErrors):
        places = study_layers.places_of(result.points)
    elif isinstance(result, Check) and result.places is not None:
        places = study_layers.allowed_places(result.places)
    return Atlas(result.study, list(dict.fromkeys(networks)), places)


def makers(result: Result, atlas: Atlas) -> dict[str, Maker]:
    """The job's figures, less those that would show nothing for this result."""
    existing = result.study.stations
    wanted = {
        "gain": np.isfinite(atlas.grid.rho_km(existing)).any() and len(atlas.networks) > 1,
        "surfaces": bool(getattr(result, "sites", ())),
        "plans": len(getattr(result, "plans", ())) > 2,
        "close-up": result.job != "check" and atlas.closer(result.network) is not None,
    }
    every = _FIGURES[result.job] | {"close-up": of_networks.close_up}
    return {name: maker for name, maker in every.items() if wanted.get(name, True)}
