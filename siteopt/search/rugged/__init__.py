"""The search where single best moves stall: stepped objectives, outages and drawn strokes."""

from siteopt.search.rugged.evolve import Breeder, best_cross
from siteopt.search.rugged.gradient import climb
from siteopt.search.rugged.walk import walk
