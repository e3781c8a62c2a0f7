"""What a director reads first: a few large figures, and cautions that need no knowledge of the study's keys."""

import math
from collections.abc import Sequence

from siteopt.jobs.shared import EVERY_STROKE_IS_HEARD, Result
from siteopt.objective import Metrics
from siteopt.report.words import KeyFigure, chance, km, percent, plain
from siteopt.report.yardstick import Yardstick
from siteopt.study import Study

#: A note or a detail that holds one of these phrases decides whether the answer can be trusted. The caution says it
#: plainly, and the note itself, with its keys and its cure, stands further down.
_CAUTIONS = {
    EVERY_STROKE_IS_HEARD: "Real results will be worse: these assume that every stroke in range is heard.",
    "hear at any distance": "Real results will be worse: some stations are taken to hear lightning at any distance.",
    "default range decides this layout": "These sites rely on hearing lightning from farther than real stations can.",
    "range limit decides this layout": "These sites rely on a sharp limit to each station's range. Real hearing fades.",
    "taken to be on the ground": "The height of lightning is ignored, so these figures do not suit a mapping array.",
    "too close to call": "The result is so near the specification's limit that the verdict could go either way.",
    "sought coverage instead": (
        "No layout found can locate 95% of the lightning, so this one locates as much as it can to the accuracy asked."
    ),
}
_BEYOND_THEORY = "Much of the lightning is located so poorly that real errors may be larger than those given."
_MUCH_BEYOND_THEORY_SHARE = 0.1


def cautions_of_notes(result: Result, details: Sequence[str]) -> list[str]:
    notes = (*result.notes, *details)
    found = [caution for phrase, caution in _CAUTIONS.items() if any(phrase in note for note in notes)]
    if getattr(result, "nonlinear_share", 0) > _MUCH_BEYOND_THEORY_SHARE:
        found.append(_BEYOND_THEORY)
    return found


def time_limit_cautions(result: Result) -> list[str]:
    if not (getattr(result, "timed_out", False) and (limit_s := getattr(result, "time_limit_s", None))):
        return []
    return [f"The time limit of {plain(limit_s)} s cut the search short: a longer one may find a better answer."]


def cost(amount: float, study: Study) -> KeyFigure:
    return KeyFigure(plain(amount), f"{study.currency} total cost".lstrip())


def _detection_and_error(metrics: Metrics, yardstick: Yardstick) -> Sequence[KeyFigure]:
    if yardstick.hearing:
        detection = KeyFigure(percent(metrics.flash_detection_share), "of flashes detected")
    else:
        detection = KeyFigure(percent(metrics.fix_share), "of lightning in range")
    if yardstick.hearing or yardstick.model.spec or math.isinf(metrics.median_rho_km):
        return detection, KeyFigure(km(metrics.median_semi_major_km), "median error")
    return detection, KeyFigure(km(metrics.median_rho_km), "median error ρ")


def performance(metrics: Metrics, yardstick: Yardstick) -> list[KeyFigure]:
    """Detection and the median error; and with a specification, where it is met."""
    figures = list(_detection_and_error(metrics, yardstick))
    if yardstick.model.spec:
        figures.append(KeyFigure(yardstick.beside_spec(yardstick.spec_share(metrics)), "of places meet the spec"))
    return figures


def chance_of_passing(result: Result) -> list[KeyFigure]:
    if not (uncertainty := getattr(result, "uncertainty", None)) or uncertainty.met_chance is None:
        return []
    return [KeyFigure(chance(uncertainty.met_chance, result.study.confidence), "chance of passing")]
