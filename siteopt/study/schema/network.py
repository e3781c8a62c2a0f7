"""The keys of sensors, stations and scenarios."""

from typing import Annotated, Self

from pydantic import (
    Field,
    model_validator,
)

from siteopt.study.schema.files import ReadOptions, Source
from siteopt.study.schema.values import Error, Km, Lat, Lon, NotNegative, Number, OneOrMore, Share, Table

HearingKm = Annotated[Number, Field(gt=0, le=1e15)]


class SensorKeys(Table):
    bearing_sigma_deg: Annotated[Error, Field(le=180)] | None = None
    range_sigma_fraction: Error | None = None
    timing_sigma_us: Error | None = None
    timing_sigma_us_per_1000km: NotNegative | None = None
    min_range_km: Km | None = None
    max_range_km: Annotated[Km, Field(gt=0)] | None = None
    cost: NotNegative | None = None
    hearing_range_km: HearingKm | None = None
    night_hearing_range_km: HearingKm | None = None
    spreading_exponent: Annotated[Number, Field(ge=0, le=10)] | None = None
    attenuation_db_per_1000km: Annotated[Number, Field(ge=0, le=1000)] | None = None
    peak_hearing_share: Share | None = None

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
