"""What the jobs have in common."""

from siteopt.jobs.shared.arguments import job, one_of, positive_number, seed_of, whole_number
from siteopt.jobs.shared.blind import BLIND_RATIO, LEAST_DETECTION_SHARE, BlindArea, blind_areas, is_blind
from siteopt.jobs.shared.doubts import allowance_notes, chance_in_words, doubt_fields, tolerance_of
from siteopt.jobs.shared.failing import FailingTown, failing_towns
from siteopt.jobs.shared.notes import (
    EVERY_STROKE_IS_HEARD,
    accuracy_notes,
    least_sure,
    network_notes,
    no_fix_cause,
    range_notes,
    site_notes,
)
from siteopt.jobs.shared.places import Place, place_of, site_caveats
from siteopt.jobs.shared.result import INTERNAL, Alternative, Result, Site, as_json, proposed_sites, sites_of
from siteopt.jobs.shared.safety import HalvedFactor, Safety
from siteopt.jobs.shared.sensitivity import Sensitivity, sensitivity
from siteopt.jobs.shared.unserved import UnservedTown, unserved_share, unserved_towns
from siteopt.jobs.shared.verdict import TargetSpec, WorstOutage, objective_value, verdict, worst_outage
