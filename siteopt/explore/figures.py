"""A layout's figures and verdict, each beside its value at the start."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from siteopt.explore.layout import Layout
from siteopt.jobs.evaluate import evaluate
from siteopt.jobs.shared import verdict
from siteopt.objective import Integration, Metrics
from siteopt.progress import Progress
from siteopt.report import display, words
from siteopt.uncertainty import Uncertainty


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
class Review:
    """What takes `evaluate` longer to find than its figures."""

    cautions: tuple[str, ...] = ()
    uncertainty: Uncertainty | None = None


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


def review(layout: Layout, progress: Progress) -> Review:
    """By `evaluate` itself, so that the two cannot differ."""
    if not layout.network:
        return Review()
    study = layout.study.with_fields(stations=layout.network, search=replace(layout.study.search, keep=()))
    found = evaluate(study, progress=progress)
    return Review(tuple(display.summarise(found).cautions), found.uncertainty)


@dataclass(frozen=True)
class Comparison:
    start_layout: Layout
    start: Judgement
    layout: Layout
    now: Judgement
    #: Of the start, and of the present layout; None until it is ready.
    reviews: tuple[Review | None, Review | None]
    #: Both are of every sensor on offer, so that no row comes or goes with an edit.
    has_hearing: bool
    has_factors: bool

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

    def _chance_row(self) -> Row:
        needed, texts, found = self.layout.study.confidence, [], []
        for one in self.reviews:
            if one and one.uncertainty and (chance := one.uncertainty.met_chance) is not None:
                found.append((chance, one.uncertainty.met_chance_error or 0))
                # Rounding must not lift a chance that falls short to the one that is needed.
                is_just_short = needed and needed - 0.01 < chance < needed
                texts.append(words.percent_beside(chance, needed) if needed and is_just_short else words.chance(chance))
            else:
                texts.append("–" if one else "…")
        label = "Chance of passing" + (f" (needs {words.plain(100 * needed)}%)" if needed else "")
        if len(found) < 2 or abs(gain := found[1][0] - found[0][0]) <= max(error for _, error in found):
            return Row(label, texts[0], texts[1])
        return Row(label, texts[0], texts[1], "better" if gain > 0 else "worse")

    def rows(self) -> Iterator[Row]:
        study, layouts = self.layout.study, (self.start_layout, self.layout)
        if self.now.met is not None:
            yield Row("Specification", _verdict(self.start), _verdict(self.now), self._verdict_trend())
            if self.has_factors:
                yield self._chance_row()
        for wanted, start, now in zip(
            study.integrator.requirements, self.start.spec_shares, self.now.spec_shares, strict=True
        ):
            needed = wanted.spec.area_share
            label = f"Met in {wanted.name or 'the targets'} (needs {words.plain(100 * needed)}%)"
            texts = words.percent_beside(start, needed), words.percent_beside(now, needed)
            yield self._row(label, *texts, now - start, "share_error")
        if self.has_hearing:
            yield self._metric_row("Flashes detected", "flash_detection_share")
            yield self._metric_row("Strokes located", "fix_share")
        else:
            yield self._metric_row("Lightning in range", "fix_share")
        if self.has_hearing or study.specs:
            yield self._metric_row("Median error", "median_semi_major_km")
        if not self.has_hearing:
            yield self._metric_row("Median error ρ", "median_rho_km")
        if not self.has_hearing or study.search.objective == "p95":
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
            yield "There is no station yet. Add some, or press Design the rest."
            return
        if integration is None:
            yield "These figures are rough. Exact ones follow."
        else:
            yield (
                f"Percentages may be off by {words.points(integration.share_error)}, "
                f"and distances by {integration.quantile_relative_error:.1%}."
            )
        if study.specs and study.objective().outages:
            yield "The specification is judged with any one station down."
        if study.specs and self.has_factors:
            yield "The verdict is for the sensors' stated figures. The chance of passing allows for their factors."


def _verdict(judgement: Judgement) -> str:
    return ("met" if judgement.met else "not met") + ("" if judgement.integration else "?")
