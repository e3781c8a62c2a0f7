"""A study: its keys, its loading, and warnings about it."""

from siteopt.study.definition import Purpose, Scenario, Search, Study, unused_name, usual_add
from siteopt.study.likely_mistakes import kept_site_faults, place_faults, separation_faults
from siteopt.study.loading import build_study, load_study
from siteopt.study.stations import own_site_cost, site_cost
