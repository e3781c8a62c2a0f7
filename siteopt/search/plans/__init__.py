"""The search for the best use of a budget."""

from siteopt.search.plans.front import find_front
