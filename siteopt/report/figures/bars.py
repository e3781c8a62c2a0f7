"""Bar charts: the harm of each outage, and the recorder's classes."""

import numpy as np

from siteopt.jobs.evaluate import Evaluation
from siteopt.jobs.recorder import RecorderChoice
from siteopt.report import words
from siteopt.report.figures import chart_parts
from siteopt.report.figures.chart_parts import Chart
from siteopt.report.maps import scales, styles

_MOST_BARS = 25
_CLASS_NAMES = ("ρ/D up to 10%", "10% to 20%", "20% to 30%", "Over 30%", "Out of range")


def losses(result: Evaluation) -> Chart:
    worst = sorted(result.outages, key=lambda outage: -outage.loss_share)[:_MOST_BARS]
    plate, axes = chart_parts.bar_rows("With one station lost", [outage.station for outage in worst])
    bars = axes.barh(range(len(worst)), [100 * outage.loss_share for outage in worst], 0.7, color=styles.BLUE)
    axes.bar_label(bars, [words.percent(outage.loss_share) for outage in worst], padding=3)
    axes.set(xlabel="Reliability lost (%)", xlim=(0, 110 * worst[0].loss_share or 1))
    which = "each station" if len(worst) == len(result.outages) else f"each of the {len(worst)} most critical stations"
    return Chart(f"The share of the network's reliability that goes with {which}.", plate)


def recorder_classes(result: RecorderChoice) -> Chart:
    options = [
        ("Best site", result.classes),
        *((words.position(one.sites[0].lon, one.sites[0].lat), one.classes) for one in result.alternatives),
        *((f"At {shared.station}", shared.classes) for shared in result.at_stations),
    ][:_MOST_BARS]
    plate, axes = chart_parts.bar_rows("Sources by ρ/D", [name for name, _ in options], footer_pt=16)
    percent = 100 * np.array([list(classes.values()) for _, classes in options])
    starts, colours = percent.cumsum(axis=1) - percent, [*scales.of_error_ratio().colours, styles.OUT_OF_RANGE.fill]
    for name, width, start, colour in zip(_CLASS_NAMES, percent.T, starts.T, colours, strict=True):
        axes.barh(
            range(len(options)), width, 0.7, start, color=colour, edgecolor=styles.GREY, linewidth=0.4, label=name
        )
    axes.set(xlabel="Share of the sources (%)", xlim=(0, 100))
    plate.legend(loc="lower center", ncols=len(_CLASS_NAMES))
    return Chart("The classes of ρ/D at the best site, at its alternatives and at the existing stations.", plate)
