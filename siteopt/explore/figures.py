"""A layout's figures and verdict, each beside its value at the start."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from siteopt.explore.layout import Layout
from siteopt.jobs.shared import verdict
from siteopt.model import misses_strokes
from siteopt.objective import Integration, Metrics
from siteopt.report import words
from siteopt.report.yardstick import is_too_close


@dataclass(frozen=True)
class Judgement:
    metrics: Metrics
    #: One for each of the integrator's requirements, after the worst loss if the study has outages.
    spec_shares: tuple[float, ...]
    #: None with no specification.
    met: bool | None
    #: None while the figures are rough.
    integration: Integration | None


@dataclass(frozen=True)
class Row:
    label: str
    start: str
    now: str
    #: Empty if the figures are rough, or differ by less than their errors.
    trend: Literal["better", "worse", ""] = ""


def judge(layout: Layout, *, is_rough: bool) -> Judgement:
    """Unless they are rough, these are the figures that `evaluate` gives."""
    study, network, outages = layout.study, layout.network, layout.study.objective().outages
    integrator = study.integrator.sketch if is_rough else study.integrator
    found = integrator.assess(network)
    return Judgement(
        found.metrics,
        integrator.requirement_shares(network, outages),
        verdict(integrator, network, outages)["met"],
        None if is_rough else found.integration,
    )


@dataclass(frozen=True)
class Comparison:
    start_layout: Layout
    start: Judgement
    layout: Layout
    now: Judgement

    @property
    def _has_hearing(self) -> bool:
        networks = self.start_layout.network + self.layout.network
        return misses_strokes(networks) if networks else self.layout.study.search.sensor.misses_strokes

    def _row(self, label: str, start: str, now: str, gain: float, error: str) -> Row:
        """`error` is the field of Integration that `gain` must exceed, in both, to count."""
        sure = [one.integration for one in (self.start, self.now) if one.integration]
        counts = len(sure) == 2 and start != now and abs(gain) > max(getattr(one, error) for one in sure)
        return Row(label, start, now, ("better" if gain > 0 else "worse") if counts else "")

    def _metric_row(self, label: str, key: str) -> Row:
        start, now = (getattr(one.metrics, key) for one in (self.start, self.now))
        if key.endswith("_share"):
            return self._row(label, words.percent(start), words.percent(now), now - start, "share_error")
        low, high = sorted([start, now])
        rise = (1 - low / high if low < high else 0) * (1 if now > start else -1)
        if key.endswith("_per_km"):
            return self._row(label, words.figure(start, 4), words.figure(now, 4), rise, "reliability_relative_error")
        return self._row(label, words.km(start), words.km(now), -rise, "quantile_relative_error")

    def rows(self) -> Iterator[Row]:
        study, layouts = self.layout.study, (self.start_layout, self.layout)
        if self.now.met is not None:
            yield Row("Specification", _verdict(self.start), _verdict(self.now), self._verdict_trend())
        for wanted, start, now in zip(
            study.integrator.requirements, self.start.spec_shares, self.now.spec_shares, strict=True
        ):
            needed = wanted.spec.area_share
            label = f"Met in {wanted.name or 'the targets'} (needs {words.plain(100 * needed)}%)"
            texts = words.percent_beside(start, needed), words.percent_beside(now, needed)
            yield self._row(label, *texts, now - start, "share_error")
        if self._has_hearing:
            yield self._metric_row("Flashes detected", "flash_detection_share")
            yield self._metric_row("Strokes located", "fix_share")
        else:
            yield self._metric_row("Lightning in range", "fix_share")
        if self._has_hearing or study.specs:
            yield self._metric_row("Median error", "median_semi_major_km")
        if not self._has_hearing:
            yield self._metric_row("Median error ρ", "median_rho_km")
        if not self._has_hearing or study.search.objective == "p95":
            yield self._metric_row("95th percentile of ρ", "p95_rho_km")
        if not study.specs or study.search.objective == "coverage":
            yield self._metric_row(f"Located within {words.given_km(study.model.goal_rho_km)}", "coverage_share")
        if not study.specs:
            yield self._metric_row("Accuracy score", "reliability_per_km")
            if study.objective().outages:
                yield self._metric_row("… with any one station down", "outage_reliability_per_km")
        counts, costs = [f"{len(one.network):,}" for one in layouts], [words.plain(one.cost) for one in layouts]
        yield Row("Stations", counts[0], counts[1])
        yield Row(f"Cost ({study.currency})" if study.currency else "Cost", costs[0], costs[1])

    def _verdict_trend(self) -> Literal["better", "worse", ""]:
        if self.now.integration is None or self.start.integration is None or self.now.met == self.start.met:
            return ""
        return "better" if self.now.met else "worse"

    def remarks(self) -> Iterator[str]:
        """How sure the present figures are, and what they assume."""
        study, integration = self.layout.study, self.now.integration
        if not self.layout.network:
            yield "There is no station yet. Add some, or press Design the rest. To open on a result, use --from."
            return
        if integration is None:
            yield "These figures are rough. Exact ones follow."
        else:
            yield (
                f"Percentages may be off by {words.points(integration.share_error)}, "
                f"and distances by {integration.quantile_relative_error:.1%}."
            )
            pairs = zip(self.now.spec_shares, study.integrator.requirements, strict=True)
            worst = min(pairs, key=lambda pair: (pair[0] == 1, pair[0] - pair[1].spec.area_share), default=None)
            if worst and is_too_close(worst[0], worst[1].spec, integration.share_error):
                yield "The verdict is too close to call."
        if study.specs and study.objective().outages:
            yield "The specification is judged with any one station down."
        if study.confidence:
            yield "The verdict is for the sensors' stated figures, and is not the chance of passing."
        if not self._has_hearing:
            yield "Real results will be worse: these assume that every stroke in range is heard."


def _verdict(judgement: Judgement) -> str:
    return ("met" if judgement.met else "not met") + ("" if judgement.integration else "?")
