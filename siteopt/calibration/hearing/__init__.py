"""Which stations hear a stroke, from the log's patterns of who heard."""

from siteopt.calibration.hearing.curves import HearingCurve, hearing_curves
from siteopt.calibration.hearing.fit import HearingFit, fit_hearing
from siteopt.calibration.hearing.outages import stretches
from siteopt.calibration.hearing.sample import Sample, sample_of
from siteopt.calibration.hearing.upgrades import Upgrade, mean_loss, median_gain, try_upgrades
from siteopt.calibration.hearing.validation import Validation, validate
