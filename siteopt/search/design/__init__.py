"""The cheapest network that meets every specification. Begin at `cheapest`."""

from siteopt.search.design.cheapest import Cheapest, find_cheapest
from siteopt.search.design.fallbacks import fallbacks
from siteopt.search.design.savings import Checked, without_savings
from siteopt.search.design.tender import Tender, surveyed
