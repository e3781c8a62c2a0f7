"""What less money or fewer stations would reach than a design does."""

from typing import TYPE_CHECKING, Any, NamedTuple

from siteopt.jobs.design import Design
from siteopt.report.jobs import propose
from siteopt.report.maps import MapMaker, styles
from siteopt.report.presentation import Drawing
from siteopt.report.text import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from siteopt.report.figures.canvas import PrintFigure

#: Behind a label that a line may cross.
_BACKING = {"facecolor": styles.WHITE, "linewidth": 0, "pad": 0.8}


class _Rival(NamedTuple):
    name: str
    cost: float
    stations: int
    chance: float


def _rivals(result: Design) -> list[_Rival]:
    """The lesser networks whose chance of passing is known, and then the design. Empty if there are none."""
    count, found = len(result.sites), []
    if (safety := result.safety) and (safety.stated_cost < result.cost or safety.stated_stations < count):
        found.append(
            _Rival("For the stated\nfigures", safety.stated_cost, safety.stated_stations, safety.stated_met_chance)
        )
    fewer = next((point for point in result.cost_curve if point.stations == count - 1), None)
    if fewer and result.one_fewer_met_chance is not None:
        found.append(_Rival("One station\nfewer", fewer.cost, fewer.stations, result.one_fewer_met_chance))
    if not found or not result.uncertainty or result.uncertainty.met_chance is None:
        return []
    design = _Rival("This\ndesign", result.cost, count, result.uncertainty.met_chance)
    return [*sorted(found, key=lambda rival: rival.cost), design]


def _chance_bars(axes: "Axes", result: Design, rivals: list[_Rival], is_priced: bool) -> None:
    from siteopt.report.figures import charts

    confidence, places = result.study.confidence or 0, range(len(rivals))
    colours = [*[styles.GREY] * (len(rivals) - 1), styles.VERMILION]
    bars = axes.bar(places, [100 * rival.chance for rival in rivals], 0.55, color=colours)
    axes.bar_label(bars, [words.chance(rival.chance, confidence) for rival in rivals], padding=2, bbox=_BACKING)
    sizes = (words.plain(one.cost) if is_priced else words.counted(one.stations, "station") for one in rivals)
    axes.set_xticks(places, [f"{size}\n{rival.name}" for size, rival in zip(sizes, rivals, strict=True)])
    axes.grid(axis="x", visible=False)
    charts.required_line(axes, confidence, "Required,\n{}%")
    axes.set(ylabel="Chance of passing (%)", xlim=(-1.1, len(rivals) - 0.5), ylim=(0, 108))


def _chart(result: Design, title: str, *, is_priced: bool) -> tuple["PrintFigure", "Axes", str]:
    """Axes for the share that passes, and what the caption must add. A confidence is bought beyond that share."""
    from siteopt.report.figures import charts

    said = " It is no build order."
    if any(point.failing_targets for point in result.cost_curve):
        said += " A hollow point fails a target's own specification, whatever its share."
    if rivals := _rivals(result):
        titles = ["If the sensors are as stated", "What the extra buys: a surer pass"]
        figure, (axes, beside) = charts.side_by_side(titles, height_pt=240, footer_pt=8)
        _chance_bars(beside, result, rivals, is_priced)
        said += " A lesser network may reach as large a share, and yet be likelier to fail: the bars give the chances."
    else:
        figure, (axes,) = charts.side_by_side([title], height_pt=240)
        said += " Shares are for the stated figures, and give no chance of passing." if result.study.confidence else ""
    return figure, axes, said


def _mark_failing(axes: "Axes", result: Design, colour: str, size_pt: float, *, is_priced: bool) -> None:
    """Hollow points, for the networks that fail a target's own specification."""
    if failing := [point for point in result.cost_curve if point.failing_targets]:
        along = [point.cost if is_priced else point.stations for point in failing]
        percents = [100 * point.spec_share for point in failing]
        axes.plot(along, percents, "o", color=colour, markerfacecolor=styles.WHITE, markersize=size_pt, clip_on=False)


def by_count(result: Design, _: MapMaker) -> Drawing:
    from siteopt.report.figures import charts

    criteria, points = propose.by_count(result)
    counts, metrics, shares = zip(*points, strict=True)
    figure, axes, said = _chart(result, "How many stations it takes", is_priced=False)
    if result.outages and criteria.model.spec:
        whole = [100 * one.spec_share for one in metrics]
        axes.plot(counts, whole, "s:", color=styles.GREY, markersize=4, clip_on=False, label="With every station")
    percents = [100 * share for share in shares]
    axes.plot(counts, percents, "o-", color=styles.VERMILION, markersize=5, clip_on=False, label="In the worst outage")
    _mark_failing(axes, result, styles.VERMILION, 5, is_priced=False)
    leader = {"arrowstyle": "-", "color": styles.GREY, "linewidth": 0.5, "relpos": (0.9, 0.5)}
    for (count, share), drop_pt in zip([*zip(counts, shares, strict=True)][::-1], (-44, -30), strict=False):
        place: dict[str, Any] = {"xytext": (3, drop_pt if share > 0.3 else -drop_pt), "textcoords": "offset points"}
        axes.annotate(
            criteria.beside_spec(share), (count, 100 * share), ha="right", arrowprops=leader, bbox=_BACKING, **place
        )
    axes.set(xlabel="New stations", ylabel="Targets that meet the specification (%)")
    axes.locator_params("x", integer=True, steps=[1, 2, 5, 10], nbins=20 // len(figure.axes))
    charts.required_share(axes, criteria)
    if result.outages:
        axes.legend(loc="lower right")
    if len(result.study.search.sensors) > 1:
        said += f" {propose.FEWER_BUT_DEARER}."
    return Drawing(f"The share that meets the specification, with the best layout found for each number.{said}", figure)


def by_cost(result: Design, _: MapMaker) -> Drawing:
    from siteopt.report.figures import charts, lettering
    from siteopt.report.figures.canvas import TEXT_PT

    figure, axes, said = _chart(result, "What the money buys", is_priced=True)
    costs, percents = zip(*sorted((point.cost, 100 * point.spec_share) for point in result.cost_curve), strict=True)
    axes.plot(costs, percents, "o-", color=styles.GREY, markersize=3.5, clip_on=False)
    axes.plot([result.cost], [100 * result.objective_value], "o", color=styles.VERMILION, markersize=6, clip_on=False)
    _mark_failing(axes, result, styles.GREY, 4.5, is_priced=True)
    # Of a network with one kind of sensor only the cost is known, and so it gets a line and no point.
    others = [one for one in result.single_sensor_costs if one.met and one.cost != result.cost]
    marked = [
        ("This design", result.cost, styles.VERMILION),
        *((f"{one.sensor} alone", one.cost, styles.BLUE) for one in others),
    ]
    for row, (name, cost, colour) in enumerate(sorted(marked, key=lambda mark: -mark[1])):
        axes.axvline(cost, color=colour, linewidth=0.6, linestyle=":")
        text = lettering.written(f"{lettering.fitted(name, TEXT_PT, 90)}: {words.plain(cost)}", TEXT_PT)
        text |= {"xytext": (-3, 5 + 12 * row), "textcoords": "offset points", "ha": "right", "bbox": _BACKING}
        axes.annotate(xy=(cost, 0), color=colour, **text)
    charts.label_costs(axes, "Cost", result.study.currency, ticks=7 if len(figure.axes) == 1 else 4)
    axes.set(
        ylabel=f"Targets that meet the specification{' in the worst outage' if result.outages else ''} (%)",
        xlim=(0, None),
    )
    charts.required_share(axes, propose.criteria_of(result))
    return Drawing(f"The share that meets the specification, with the best network found at each cost.{said}", figure)
