"""The errors of the stations' times and bearings, from what the fixes leave unexplained."""

from siteopt.calibration.measurement.faults import without_faults, without_unused
from siteopt.calibration.measurement.fit import ErrorFit, Samples, fit_errors
from siteopt.calibration.measurement.site_error import SiteCurve, harmonics
