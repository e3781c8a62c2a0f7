"""What becomes of a network if its sensors are not as stated."""

from siteopt.uncertainty.cases import Cases, has_factors, in_case, ratios_at
from siteopt.uncertainty.chance import Uncertainty, case_margins, chance_at_places, met_chance, uncertainty
from siteopt.uncertainty.ranking import variant_scores
from siteopt.uncertainty.turning_points import Tolerance, shares_by_range, tolerance
