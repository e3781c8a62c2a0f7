"""A network's figures in words and tables. Which of them lead depends on hearing, the specification and the aim."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from siteopt.model import Model, Network, Spec, misses_strokes
from siteopt.objective import Metrics, Objective
from siteopt.report import words
from siteopt.report.words import Table, figure, given_km, km, percent, went
from siteopt.study import Study

MEDIAN_ERROR = (
    "The median error is the median semi-major axis of the 50% ellipse, among the strokes that are located: what "
    "vendors call median location accuracy."
)
_DETECTION_ROWS: tuple[tuple[str, str, Callable[[float], str]], ...] = (
    ("Flash detection efficiency", "flash_detection_share", percent),
    ("Stroke detection efficiency", "fix_share", percent),
    ("Median error (semi-major axis)", "median_semi_major_km", km),
)


def _flashes_and_error(flash_share: float, error_km: float) -> str:
    return f"{percent(flash_share)} of flashes" + f" with a median error of {km(error_km)}" * math.isfinite(error_km)


def limits_of(spec: Spec) -> str:
    """What a place must have, as it would follow "asks for"."""
    figures = [
        spec.flash_detection_share and f"{words.plain(100 * spec.flash_detection_share)}% of flashes",
        spec.median_semi_major_km and f"a median error of {given_km(spec.median_semi_major_km)}",
    ]
    return " and ".join(part for part in figures if part)


def is_too_close(share: float, spec: Spec, share_error: float) -> bool:
    """Whether the integration's error could turn the verdict. Where no cell at all fails, the pass is clear."""
    return abs(share - spec.area_share) < share_error and share < 1


@dataclass(frozen=True)
class Yardstick:
    model: Model
    objective: Objective
    #: Whether any of the networks misses strokes.
    hearing: bool
    #: Whether any target has a specification of its own.
    has_own_specs: bool = False
    #: Where every target has its own: the name and specification of the first, which the objective "spec" measures.
    first_own: tuple[str, Spec] | None = None

    @classmethod
    def of(cls, study: Study, networks: Iterable[Network], objective: Objective | None = None) -> "Yardstick":
        # [spec] judges nothing if every target has its own.
        first = study.own_specs[0] if study.own_specs and all(study.own_specs) else None
        model, first_own = (
            (replace(study.model, spec=None), (study.targets[0].name, first)) if first else (study.model, None)
        )
        hearing = any(map(misses_strokes, networks))
        return cls(model, objective or study.objective(), hearing, any(study.own_specs), first_own)

    @property
    def measured_spec(self) -> Spec | None:
        """The one whose share is the objective "spec"."""
        return self.first_own[1] if self.first_own else self.model.spec

    @property
    def goal(self) -> str:
        return given_km(self.model.goal_rho_km)

    def value(self, reported: float) -> str:
        """Of the objective."""
        if self.objective.unit == "km":
            return km(reported, "unbounded")
        return percent(reported) if self.objective.unit == "%" else figure(reported, 4)

    def after_worst_loss(self, whole: Metrics, left: Metrics) -> float:
        """The objective's value. The whole network's metrics have it more exactly, for some objectives."""
        key = self.objective.outage_key
        value = getattr(whole, key) if key else self.objective.reported(self.objective.measure(left))
        return math.nan if value is None else float(value)

    def gain(self, before: float, after: float) -> str:
        """From one of the objective's values to another: in points of a share, or else relative."""
        if self.objective.unit == "%":
            return f"{100 * (after - before):+.1f} points"
        if self.objective.unit == "km":
            return f"{1 - after / before:+.1%}" if math.isfinite(before + after) else "–"
        return words.change(before, after)

    def with_values(
        self, points: Sequence[tuple[float, Metrics, float]]
    ) -> tuple["Yardstick", list[tuple[float, Metrics, float]]]:
        """For a fallback objective, whose values results do not hold: those of the whole networks."""
        whole = replace(self.objective, outages=0)
        return replace(self, objective=whole), [(x, one, whole.reported(whole.measure(one))) for x, one, _ in points]

    def table(self, title: str, columns: dict[str, Metrics]) -> Table:
        """Every metric, for a few networks side by side."""
        rows = []

        def add(name: str, key: str, written: Callable[[float], str]) -> None:
            values = [getattr(metrics, key) for metrics in columns.values()]
            if any(value is not None for value in values):
                rows.append([name, *("–" if value is None else written(value) for value in values)])

        add("Meets the specification", "spec_share", percent)
        add("… after the worst outage", "outage_spec_share", percent)
        if self.hearing:
            for name, key, written in _DETECTION_ROWS:
                add(name, key, written)
                add("… by day", f"day_{key}", written)
                add("… by night", f"night_{key}", written)
            add(f"Strokes located with ρ ≤ {self.goal}", "coverage_share", percent)
            add("Median ρ, counting missed strokes", "median_rho_km", lambda rho_km: km(rho_km, "unbounded"))
            add("95th percentile of that", "p95_rho_km", lambda rho_km: km(rho_km, "unbounded"))
        else:
            add("Median location error ρ", "median_rho_km", km)
            add("95th percentile of ρ", "p95_rho_km", km)
            add(*_DETECTION_ROWS[2])
            add(f"Sources within {self.goal}", "coverage_share", percent)
            add("Sources with a fix", "fix_share", percent)
            add("Stroke and flash detection, if all are heard", "flash_detection_share", percent)
        add("Accuracy score", "reliability_per_km", lambda score: figure(score, 4))
        add("… after the worst outage", "outage_reliability_per_km", lambda score: figure(score, 4))
        return Table(title, ["", *columns], rows)

    def _columns(self) -> dict[str, Callable[[Metrics], str]]:
        columns: dict[str, Callable[[Metrics], str]] = {}
        if self.model.spec:
            columns["Meets spec"] = lambda m: percent(m.spec_share or 0)
        if self.hearing:
            columns["Flashes"] = lambda m: percent(m.flash_detection_share)
            columns["Strokes"] = lambda m: percent(m.fix_share)
            columns["Median error"] = lambda m: km(m.median_semi_major_km)
        else:
            columns["Median ρ"] = lambda m: km(m.median_rho_km)
        if not self.hearing or self.objective.unit == "km":
            columns["95% ρ"] = lambda m: km(m.p95_rho_km)
        if self.objective.name != "spec":
            columns[f"ρ ≤ {self.goal}"] = lambda m: percent(m.coverage_share)
            columns["Accuracy score"] = lambda m: figure(m.reliability_per_km, 4)
        return columns

    @property
    def header(self) -> list[str]:
        return list(self._columns())

    def cells(self, metrics: Metrics) -> list[str]:
        """Those under `header`, among which is the objective's figure."""
        return [cell(metrics) for cell in self._columns().values()]

    def targets_table(self, targets: dict[str, Metrics]) -> Table:
        """With detection and the median error for each, by day and by night too where those differ."""
        if not self.hearing:
            header = ["Target", *self.header, "With a fix", "Median error"]
            rows = [
                [name, *self.cells(one), percent(one.fix_share), km(one.median_semi_major_km)]
                for name, one in targets.items()
            ]
            return Table("Each target", header, rows)
        header, rows = ["Target", *self.header], []
        for name, metrics in targets.items():
            rows.append([name, *self.cells(metrics)])
            for period in ("day", "night") * (metrics.day_fix_share is not None):
                figures = [written(getattr(metrics, f"{period}_{key}")) for _, key, written in _DETECTION_ROWS]
                cells = dict(zip(("Flashes", "Strokes", "Median error"), figures, strict=True))
                rows.append([f"… by {period}", *(cells.get(column, "") for column in self.header)])
        return Table("Each target", header, rows)

    @property
    def outage_header(self) -> list[str]:
        return ["In the worst outage"] * self.objective.outages

    def outage_cells(self, reported: float) -> list[str]:
        return [self.value(reported)] * self.objective.outages

    def in_brief(self, metrics: Metrics) -> str:
        """Under a map's title."""
        if metrics.fix_share == 0:
            return "No fix in the targets"
        if self.hearing:
            return f"Detects {_flashes_and_error(metrics.flash_detection_share, metrics.median_semi_major_km)}"
        fixed = f"a fix for {percent(metrics.fix_share)}"
        if math.isinf(metrics.median_rho_km):
            return f"Only {fixed} of the sources"
        tail = fixed if math.isinf(metrics.p95_rho_km) else f"95% within {km(metrics.p95_rho_km)}"
        return f"Median ρ {km(metrics.median_rho_km)}, {tail}"

    def what_it_does(self, metrics: Metrics, subject: str = "The network") -> str:
        if metrics.fix_share == 0:
            return f"{subject} has no fix for any source."
        if self.hearing:
            return (
                f"{subject} detects {percent(metrics.flash_detection_share)} of flashes and "
                f"{percent(metrics.fix_share)} of strokes, with a median error of {km(metrics.median_semi_major_km)}."
                f"{self._within_goal(None, metrics)}{self._day_and_night(metrics)}"
            )
        tail = f", and its 95th percentile {km(metrics.p95_rho_km)}" * math.isfinite(metrics.p95_rho_km)
        median = f" The median location error is {km(metrics.median_rho_km)}{tail}."
        return (
            f"{subject} has {percent(metrics.fix_share)} of the sources in range for a fix, and "
            f"{percent(metrics.coverage_share)} within an error of {self.goal}."
            f"{median * math.isfinite(metrics.median_rho_km)}"
        )

    def _within_goal(self, before: Metrics | None, after: Metrics) -> str:
        """Only where that is what was sought."""
        share = percent(after.coverage_share)
        verb = f"is {share}" if before is None else went(percent(before.coverage_share), share)
        return f" The share of all strokes located to {self.goal} {verb}." * (self.objective.name == "coverage")

    def _day_and_night(self, metrics: Metrics) -> str:
        if metrics.day_fix_share is None:
            return ""
        day = _flashes_and_error(metrics.day_flash_detection_share or 0, metrics.day_median_semi_major_km or 0)
        night = _flashes_and_error(metrics.night_flash_detection_share or 0, metrics.night_median_semi_major_km or 0)
        return f" By day it detects {day}; by night, {night}."

    def what_it_buys(self, before: Metrics, after: Metrics) -> str:
        if before.fix_share == 0:
            return self.what_it_does(after)
        if self.hearing:
            flashes, strokes, error = (
                went(written(getattr(before, key)), written(getattr(after, key))) for _, key, written in _DETECTION_ROWS
            )
            return (
                f"Flash detection {flashes}, stroke detection {strokes}, and the median error {error}."
                f"{self._within_goal(before, after)}{self._day_and_night(after)}"
            )
        sentences = []
        if math.isfinite(min(before.median_rho_km, after.median_rho_km)):
            tail = f", and its 95th percentile {went(km(before.p95_rho_km), km(after.p95_rho_km))}"
            tail *= math.isfinite(min(before.p95_rho_km, after.p95_rho_km))
            median = went(km(before.median_rho_km), km(after.median_rho_km))
            sentences.append(f"The median location error {median}{tail}.")
        if min(before.fix_share, after.fix_share) < 0.99:
            sentences.append(
                f"The share of sources with a fix {went(percent(before.fix_share), percent(after.fix_share))}."
            )
        covered = went(percent(before.coverage_share), percent(after.coverage_share))
        return " ".join([*sentences, f"The share of sources within an error of {self.goal} {covered}."])

    @property
    def asked(self) -> str:
        """What the specification asks, as it would follow "asks for"."""
        spec = self.measured_spec
        assert spec is not None
        where = "targets that have none of their own" if self.has_own_specs else "targets"
        if self.first_own:
            where = f'target "{self.first_own[0]}"'
        return (
            f"{limits_of(spec)} over {words.plain(100 * spec.area_share)}% of the {where}"
            f"{', with any one station down' * self.objective.outages}"
        )

    def spec_share(self, metrics: Metrics) -> float:
        """That by which the specification is met or not."""
        return (metrics.outage_spec_share if self.objective.outages else metrics.spec_share) or 0.0

    def against_spec(self, metrics: Metrics, share_error: float) -> list[str]:
        """Nothing without a specification."""
        if (spec := self.model.spec) is None:
            return []
        share = self.spec_share(metrics)
        margin = share - spec.area_share
        subject = "The general" if self.has_own_specs else "The"
        close = f" That is too close to call: the integration error is {words.points(share_error)}."
        return [
            f"{subject} specification is {'met' if margin >= 0 else 'not met'}: "
            f"it asks for {self.asked}, and {self.beside_spec(share)} have that."
            f"{close * is_too_close(share, spec, share_error)}"
        ]

    def beside_spec(self, share: float) -> str:
        return words.percent_beside(share, self.measured_spec.area_share if self.measured_spec else 0)

    @property
    def verdict_header(self) -> list[str]:
        return ["Met"] if self.model.spec or self.has_own_specs else []

    @staticmethod
    def verdict_cells(met: bool | None) -> list[str]:
        return [] if met is None else ["yes" if met else "no"]


def sought(objective: Objective, reported: float) -> Objective:
    """Or what stood in for it, if even the best value found is unbounded."""
    return (objective.fallback(0.0) if math.isinf(reported) else None) or objective
