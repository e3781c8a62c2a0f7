"""What becomes of a network if its sensors are not as stated."""

from siteopt.uncertainty.cases import Cases, has_factors, in_case
from siteopt.uncertainty.chance import Uncertainty, chance_at_places, uncertainty
from siteopt.uncertainty.ranking import variant_scores
from siteopt.uncertainty.turning_points import Tolerance, shares_by_range, tolerance
