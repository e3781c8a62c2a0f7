"""The search for the best sites."""

from siteopt.search.alternatives import with_alternatives
from siteopt.search.best import Outcome, find_best, find_good
from siteopt.search.design import Cheapest, Checked, Tender, fallbacks, find_cheapest, surveyed, without_savings
from siteopt.search.leeway import LEEWAY_LOSS, leeways_km, surfaces
from siteopt.search.packing import pack
from siteopt.search.plans import find_front
from siteopt.search.problem import LEAST_APART_KM, Answer, Layout, Market, Problem, Slot
from siteopt.search.proof import Proof
from siteopt.search.purchases import Purchases
from siteopt.search.sequence import Sequencer, Sites, affords
from siteopt.search.settings import Settings
from siteopt.search.space import NoRoomError, SearchSpace
from siteopt.search.steps import find_steps
from siteopt.search.storage import stored_study
from siteopt.search.trials import Run
