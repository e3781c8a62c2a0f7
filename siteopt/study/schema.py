"""The keys of a study, and the values that each may take."""

import os
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from siteopt.errors import InputError, suggest
from siteopt.model import Geometry
from siteopt.objective import OBJECTIVES
from siteopt.study.definition import Purpose

FORMAT = 1
_T = TypeVar("_T")


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}, but must be a number.")
    return value


def _measurable(error: float) -> float:
    if not 1e-7 <= error <= 1e6:
        raise ValueError(
            f"is {error:g}, but an error must be greater than 0 (from 1e-7 to 1e6). Give its standard deviation."
        )
    return error


def _latitude(value: float) -> float:
    if abs(value) > 90:
        raise ValueError(f"is {value:g}, but a latitude must lie from -90 to 90. Are longitude and latitude swapped?")
    return value


def _folded(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple | range) else [value]


Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)]
Error = Annotated[Number, AfterValidator(_measurable)]
NotNegative = Annotated[Number, Field(ge=0, le=1e15)]
Km = Annotated[Number, Field(ge=0, le=20_040)]
BufferKm = Annotated[Number, Field(ge=0, le=5000)]
Lon = Annotated[Number, Field(ge=-180, le=360)]
Lat = Annotated[Number, AfterValidator(_latitude)]
Word = Annotated[_T, BeforeValidator(_folded)]
OneOrMore = Annotated[list[_T], BeforeValidator(_as_list)]


class Table(BaseModel):
    model_config = ConfigDict(
        allow_inf_nan=False, str_strip_whitespace=True, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        if "file" in cls.model_fields and not isinstance(value, dict):  # a bare path is short for {file = path}
            return {"file": value}
        for key in value if isinstance(value, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f'has an unknown key, "{key}". {suggest(str(key), cls.model_fields)}')
        return value


class ReadOptions(Table):
    columns: dict[str, str | int] | None = None
    where: dict[str, Any] | None = None
    crs: str | int | None = None
    layer: str | None = None

    def read_options(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ReadOptions.model_fields if getattr(self, key) is not None}


def _path_or_data(value: Any) -> Any:
    if not (isinstance(value, str | os.PathLike) or hasattr(value, "geom_type") or hasattr(value, "columns")):
        raise ValueError(
            f"is {value!r}, but must be a file's path in quotes (or, in code, a GeoDataFrame or a geometry)."
        )
    return value


class Source(ReadOptions):
    file: Annotated[Any, AfterValidator(_path_or_data)]


class Exclusion(Source):
    buffer_km: BufferKm = 0


class Nearness(Source):
    km: Annotated[BufferKm, Field(gt=0)]


class Density(Table):
    file: str | os.PathLike[str]
    variable: str | None = None
    months: Annotated[OneOrMore[Annotated[Count, Field(ge=1, le=12)]], Field(min_length=1)] | None = None
    crs: str | int | None = None


class SensorKeys(Table):
    bearing_sigma_deg: Annotated[Error, Field(le=180)] | None = None
    range_sigma_fraction: Error | None = None
    timing_sigma_us: Error | None = None
    timing_sigma_us_per_1000km: NotNegative | None = None
    min_range_km: Km | None = None
    max_range_km: Annotated[Km, Field(gt=0)] | None = None
    cost: NotNegative | None = None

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


class Circle(Table):
    lon: Lon
    lat: Lat
    radius_km: Annotated[Number, Field(ge=0.001, le=19_000)]


def _box(edges: list[float]) -> list[float]:
    if len(edges) != 4:
        raise ValueError(f"has {len(edges)} numbers, but needs four: [west, south, east, north].")
    west, south, east, north = edges
    if not -90 <= south < north <= 90:
        raise ValueError(
            f"has south {south:g} and north {north:g}, but needs -90 ≤ south < north ≤ 90. The order is [west, south, "
            "east, north]."
        )
    if west in (east, east + 360) or abs(east - west) > 360 or max(abs(west), abs(east)) > 360:
        raise ValueError(
            f"has west {west:g} and east {east:g}, but needs a width above 0 and up to 360°. For all longitudes, use "
            "-180 and 180."
        )
    return edges


class TargetEntry(ReadOptions):
    name: str | None = None
    bbox: Annotated[list[Number], AfterValidator(_box)] | None = None
    circle: Circle | None = None
    countries: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    file: Source | None = None
    geometry: Source | None = None
    strokes: Source | None = None
    density: Density | None = None
    weight: Annotated[NotNegative, Field(gt=0)] = 1

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [
            key
            for key in ("bbox", "circle", "countries", "file", "geometry", "strokes")
            if getattr(self, key) is not None
        ]
        if len(given) != 1:
            raise ValueError(
                "needs exactly one of bbox, circle, countries, file and strokes, but has "
                f"{' and '.join(given) or 'none'}."
            )
        if self.strokes and self.density:
            raise ValueError("has both strokes and a density. Strokes are their own density: remove one.")
        if given[0] in ("bbox", "circle", "countries") and self.read_options():
            raise ValueError(
                f"has {next(iter(self.read_options()))}, which applies only to a file or strokes. Remove it."
            )
        return self


class ModelTable(Table):
    geometry: Word[Geometry] = "geodesic"
    near_km: Km = 10
    min_stations: Annotated[Count, Field(ge=1)] = 1
    goal_rho_km: Annotated[Km, Field(gt=0)] = 50


class SitesTable(Table):
    countries: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    within: Annotated[OneOrMore[Source], Field(min_length=1)] | None = None
    candidates: Source | None = None
    exclude: OneOrMore[Exclusion] = []
    near: OneOrMore[Nearness] = []
    min_separation_km: Km = 10
    cost: NotNegative = 1


class SearchTable(Table):
    add: Count | None = None
    sensor: str = "df"
    objective: Word[Literal[*OBJECTIVES]] = "reliability"  # type: ignore[valid-type]
    move: OneOrMore[str] = []
    seed: Annotated[Count, Field(lt=2**32)] = 0


class PlanTable(Table):
    sensors: Annotated[OneOrMore[str], Field(min_length=1)] | None = None


class RecorderTable(Table):
    purpose: Word[Purpose] = "validate"
    max_error_ratio: Annotated[NotNegative, Field(gt=0)] = 0.1


class ScenarioEntry(Table):
    name: str | None = None
    add: OneOrMore[StationEntry] = []
    remove: OneOrMore[str] = []
    change: OneOrMore[Change] = []
    cost: NotNegative | None = None


class StudyTables(Table):
    format: Annotated[Count, Field(ge=1, le=FORMAT)] = FORMAT
    model: ModelTable = Field(default_factory=ModelTable)
    sensors: dict[str, SensorKeys] = {}
    stations: OneOrMore[StationEntry] = []
    targets: OneOrMore[TargetEntry] = []
    sites: SitesTable = Field(default_factory=SitesTable)
    search: SearchTable = Field(default_factory=SearchTable)
    plan: PlanTable = Field(default_factory=PlanTable)
    recorder: RecorderTable = Field(default_factory=RecorderTable)
    scenarios: OneOrMore[ScenarioEntry] = []


def _explain(error: ErrorDetails, whole: str) -> str:
    key = (
        "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(".") or whole
    )
    if key == "format":
        return (
            f"format is {error['input']!r}, but this release reads format {FORMAT}. Upgrade siteopt, or correct the "
            "key."
        )
    if error["type"] == "value_error":
        return f"{key} {error['ctx']['error']}"
    if error["type"] == "missing":
        return f"{key} is missing. Add it."
    if error["type"] == "too_short":
        return f"{key} is empty. Give it a value, or remove the key."
    rule = "must be a table of keys" if error["type"] == "model_type" else error["msg"].replace("Input should", "must")
    return f"{key} is {error['input']!r}, but {rule}."


_Table = TypeVar("_Table", bound=Table)


def validate(table: type[_Table], values: dict[str, Any], whole: str = "the study") -> _Table:
    """The checked table, or an error that lists what is wrong. List entries are counted from 1."""
    try:
        return table.model_validate(values)
    except ValidationError as failure:
        raise InputError("\n".join(_explain(error, whole) for error in failure.errors()[:10])) from None
