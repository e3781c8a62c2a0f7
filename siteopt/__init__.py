"""Where to put the stations of a lightning location network.

The names in `__all__` are the public interface. They load on first use, which keeps the command quick to start.
"""

import importlib
import warnings
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from siteopt.errors import InputError, SiteoptWarning
    from siteopt.jobs.check import Check, check
    from siteopt.jobs.compare import Comparison, compare
    from siteopt.jobs.evaluate import Evaluation, evaluate
    from siteopt.jobs.paper import Reproduction, reproduce_paper
    from siteopt.jobs.plan import Plans, plan
    from siteopt.jobs.points import LocationErrors, Simulation, location_error, simulate
    from siteopt.jobs.propose import Proposal, propose
    from siteopt.jobs.recorder import RecorderChoice, choose_recorder
    from siteopt.jobs.shared import Site
    from siteopt.objective import Metrics
    from siteopt.study import Study, build_study, load_study

__version__ = "1.0.0"

# In a notebook, importing Optuna complains of a missing progress bar that siteopt never shows.
warnings.filterwarnings("ignore", "IProgress not found", module="tqdm")

__all__ = [
    "Check",
    "Comparison",
    "Evaluation",
    "InputError",
    "LocationErrors",
    "Metrics",
    "Plans",
    "Proposal",
    "RecorderChoice",
    "Reproduction",
    "Simulation",
    "Site",
    "SiteoptWarning",
    "Study",
    "build_study",
    "check",
    "choose_recorder",
    "compare",
    "evaluate",
    "load_study",
    "location_error",
    "plan",
    "propose",
    "reproduce_paper",
    "simulate",
]

_HOMES = {
    "errors": ("InputError", "SiteoptWarning"),
    "jobs.check": ("Check", "check"),
    "jobs.compare": ("Comparison", "compare"),
    "jobs.evaluate": ("Evaluation", "evaluate"),
    "jobs.paper": ("Reproduction", "reproduce_paper"),
    "jobs.plan": ("Plans", "plan"),
    "jobs.points": ("LocationErrors", "Simulation", "location_error", "simulate"),
    "jobs.propose": ("Proposal", "propose"),
    "jobs.recorder": ("RecorderChoice", "choose_recorder"),
    "jobs.shared": ("Site",),
    "objective": ("Metrics",),
    "study": ("Study", "build_study", "load_study"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"siteopt.{module}"), name)
    raise AttributeError(f"module 'siteopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
