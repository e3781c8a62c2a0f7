"""A study: its keys, its loading, and warnings about it."""

from siteopt.study.definition import Purpose, Scenario, Search, Study, unused_name
from siteopt.study.loading import build_study, load_study
from siteopt.study.stations import site_cost
