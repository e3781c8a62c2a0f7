"""x"""

from siteopt.objective.integrator import (
    IDLE_SHARE,
    LINEAR_LIMIT,
    RECORDER_CLASSES,
    Integration,
    Integrator,
    Metrics,
    Objective,
    ObjectiveName,
    beyond_linear_theory,
    error_ratio,
    merit_of,
)
from siteopt.objective.scorer import Scorer
