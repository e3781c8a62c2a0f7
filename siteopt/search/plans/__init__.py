"""The search for the best use of a budget."""

from siteopt.search.plans.front import Upgrade, find_front
from siteopt.search.plans.purchases import Purchases
