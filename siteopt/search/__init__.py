"""The search for the best sites."""

from siteopt.search.best import Effort, Outcome, find_best, find_good, with_alternatives
from siteopt.search.fewest import Fewest, find_fewest
from siteopt.search.leeway import leeway_km, surfaces
from siteopt.search.packing import pack
from siteopt.search.plans import Purchases, Upgrade, find_front
from siteopt.search.problem import LEAST_APART_KM, Layout, Problem, Slot
from siteopt.search.proof import Proof
from siteopt.search.space import NoRoomError, SearchSpace
from siteopt.search.steps import Answer, find_steps
from siteopt.search.storage import stored_study
from siteopt.search.trials import default_trial_count
