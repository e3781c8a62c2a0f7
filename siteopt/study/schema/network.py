"""The keys of sensors, stations and scenarios."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from siteopt.limits import LARGEST_FACTOR
from siteopt.study.schema.files import ReadOptions, Source
from siteopt.study.schema.values import Km, Lat, Lon, NotNegative, Number, OneOrMore, Share, Table, error_from


def _within_half_a_turn(sigma_deg: float) -> float:
    if sigma_deg > 180:
        raise ValueError(
            f"is {sigma_deg:g}, which is too large: a bearing cannot be out by more than 180°. Give it in degrees."
        )
    return sigma_deg


def _some_distance(km: float) -> float:
    if km <= 0:
        raise ValueError(
            f"is {km:g}, but must be greater than 0. Give the distance in km at which the station hears half as many "
            "strokes as at its best, or remove the key."
        )
    return km


def _a_factor(factor: float) -> float:
    if not 1 <= factor <= LARGEST_FACTOR:
        raise ValueError(
            f"is {factor:g}, but a factor must lie from 1 to {LARGEST_FACTOR}. If the true figure may be 30% above or "
            "below the stated one, write 1.3."
        )
    return factor


Factor = Annotated[Number, AfterValidator(_a_factor)]
HearingKm = Annotated[Number, Field(le=1e15), AfterValidator(_some_distance)]
# The kernels take information under 2e-14 of the largest term for rounding. With one station at a tenth of the least
# timing error, or a hundredth of the others, ordinary stations about it lose fixes.
BearingSigma = Annotated[Number, AfterValidator(_within_half_a_turn), error_from(1e-4, "in degrees")]
RangeSigma = Annotated[Number, error_from(1e-5, "a share of the distance")]
TimingSigma = Annotated[Number, error_from(1e-3, "in microseconds")]


class SensorKeys(Table):
    bearing_sigma_deg: BearingSigma | None = None
    range_sigma_fraction: RangeSigma | None = None
    timing_sigma_us: TimingSigma | None = None
    timing_sigma_us_per_1000km: NotNegative | None = None
    min_range_km: Km | None = None
    max_range_km: Annotated[Km, Field(gt=0)] | None = None
    cost: NotNegative | None = None
    hearing_range_km: HearingKm | None = None
    night_hearing_range_km: HearingKm | None = None
    spreading_exponent: Annotated[Number, Field(ge=0, le=10)] | None = None
    attenuation_db_per_1000km: Annotated[Number, Field(ge=0, le=1000)] | None = None
    peak_hearing_share: Share | None = None
    uptime_share: Share | None = None
    hearing_range_factor: Factor | None = None
    error_factor: Factor | None = None
    site_hearing_factor: Factor | None = None

    def figures(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in SensorKeys.model_fields if getattr(self, key) is not None}


class Change(SensorKeys):
    name: str
    lon: Lon | None = None
    lat: Lat | None = None
    sensor: str | None = None

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.lon is None) != (self.lat is None):
            raise ValueError("moves a station, so it needs both lon and lat.")
        return self


class StationEntry(SensorKeys, ReadOptions):
    name: str | None = None
    lon: Lon | None = None
    lat: Lat | None = None
    sensor: str = "df"
    file: Source | None = None

    @model_validator(mode="after")
    def _one_or_many(self) -> Self:
        if self.file is None and (self.lon is None or self.lat is None):
            raise ValueError("needs both lon and lat, or else a file of stations.")
        if self.file is not None and (self.lon is not None or self.lat is not None):
            raise ValueError("has both a file and a position. Give each its own [[stations]] table.")
        if self.file is None and self.read_options():
            raise ValueError(f"has {next(iter(self.read_options()))}, which applies only to a file. Remove it.")
        return self


class ScenarioEntry(Table):
    name: str | None = None
    add: OneOrMore[StationEntry] = []
    remove: OneOrMore[str] = []
    change: OneOrMore[Change] = []
    cost: NotNegative | None = None
