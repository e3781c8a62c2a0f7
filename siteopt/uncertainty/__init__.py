"""What becomes of a network if its sensors are not as stated."""

from siteopt.uncertainty.cases import Cases, has_factors, in_case
from siteopt.uncertainty.ranking import variant_scores
