"""What the jobs have in common."""

from siteopt.jobs.shared.arguments import job, one_of, positive_number, seed_of, whole_number
from siteopt.jobs.shared.blind import BLIND_RATIO, BlindArea, blind_areas, is_blind
from siteopt.jobs.shared.notes import accuracy_notes, least_sure, network_notes, site_notes
from siteopt.jobs.shared.result import INTERNAL, Alternative, Result, Site, as_json, sites_of
from siteopt.jobs.shared.sensitivity import Sensitivity, sensitivity
