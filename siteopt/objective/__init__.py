"""The model integrated over cells: converged figures for people, and fast scores for the search."""

from siteopt.objective.base import Objective
from siteopt.objective.coverage import Coverage
from siteopt.objective.integrator import (
    IDLE_SHARE,
    LINEAR_LIMIT,
    RECORDER_CLASSES,
    Integration,
    Integrator,
    Metrics,
    beyond_linear_theory,
    error_ratio,
)
from siteopt.objective.outage import Outage
from siteopt.objective.p95 import P95
from siteopt.objective.reliability import Reliability
from siteopt.objective.scorer import Scorer
from siteopt.objective.usable import Usable

#: Those that a study may ask for.
OBJECTIVES = {objective.name: objective for objective in (Reliability(), Coverage(), P95(), Outage())}
