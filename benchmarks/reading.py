"""Time and peak memory of reading a stroke catalogue, a day of GLM files, a layer of roads and a GeoTIFF.

Run: python benchmarks/reading.py
Each file is made in a temporary folder and read in a new process, so imports count and the peak is its own.
A size of 0 skips that case. The GLM files take 2 GB of disk.
"""

import argparse
import json
import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

ROWS_AT_ONCE = 100_000


def write_strokes(path: Path, count: int) -> None:
    """Strokes all over the tropics and mid-latitudes, in the layout of a WWLLN A-file."""
    random = np.random.default_rng(0)
    with path.open("w") as stream:
        for start in range(0, count, ROWS_AT_ONCE):
            values = random.uniform([0, -60, -180], [59, 60, 180], (min(ROWS_AT_ONCE, count - start), 3))
            stream.writelines(
                f"2024/07/01,12:00:{second:09.6f},{lat:8.4f},{lon:9.4f}, 13.1,  6\n"
                for second, lat, lon in values.tolist()
            )


def write_glm_file(path: Path, random: np.random.Generator) -> None:
    """20 busy seconds in the layout of GLM L2 LCFA, whose 48 variables and their attributes set the time to open it."""
    import netCDF4

    times = [f"{kind}time_offset_of_{end}_event" for kind in ("", "frame_") for end in ("first", "last")]
    levels = {
        "event": (18_000, ["id", "time_offset", "energy", "parent_group_id"]),
        "group": (7000, ["id", "time_offset", "frame_time_offset", "area", "energy", "parent_flash_id", "quality"]),
        "flash": (350, ["id", *times, "area", "energy", "quality_flag"]),
    }
    described = dict.fromkeys(
        ("long_name", "coordinates", "grid_mapping", "cell_measures", "cell_methods"), "text " * 9
    )
    packed = {"_Unsigned": "true", "scale_factor": 0.002, "add_offset": 0.0, "valid_range": np.int16([0, -6])}
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts({f"attribute_{number}": "text " * 9 for number in range(30)})
        for level, (count, others) in levels.items():
            dimension = dataset.createDimension(f"number_of_{level}s", None)
            storage = {"dimensions": dimension, "zlib": True, "chunksizes": [256]}
            for name, units, ends in (("lat", "degrees_north", (-50, 50)), ("lon", "degrees_east", (-130, -20))):
                variable = dataset.createVariable(f"{level}_{name}", "f4", **storage)
                variable[:] = random.uniform(*ends, count)
                variable.setncatts(described | {"units": units})
            for name in others:
                variable = dataset.createVariable(f"{level}_{name}", "i2", fill_value=-1, **storage)
                variable[:] = random.integers(0, 200, count)
                variable.setncatts(described | packed)
        for number in range(48 - len(dataset.variables)):
            dataset.createVariable(f"summary_{number}", "f4").setncatts(described)


def write_glm_day(folder: Path, count: int) -> None:
    """A subfolder an hour. The first minute's files are repeated, each with its own flashes."""
    import h5py

    random, patterns = np.random.default_rng(0), []
    for number in range(count):
        path = folder / f"{number // 180:02}" / f"OR_GLM-L2-LCFA_G16_{number:04}.nc"
        path.parent.mkdir(parents=True, exist_ok=True)
        if number < 3:
            write_glm_file(path, random)
            patterns.append(path)
            continue
        with h5py.File(shutil.copyfile(patterns[number % 3], path), "r+") as file:
            file["flash_lon"][:] = random.uniform(-130, -20, file["flash_lon"].shape)


def write_roads(path: Path, count: int) -> None:
    """Short lines of six vertices, as GeoJSON."""
    random = np.random.default_rng(0)
    starts = random.uniform([130, 31], [141, 41], (count, 1, 2))
    lines = (starts + random.normal(0, 0.005, (count, 6, 2)).cumsum(axis=1)).round(6).tolist()
    features = [
        {"type": "Feature", "properties": {"class": "minor"}, "geometry": {"type": "LineString", "coordinates": line}}
        for line in lines
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_geotiff(path: Path, pixels: int) -> None:
    """A compressed world grid of random rates."""
    import rasterio

    height = int(np.ceil(np.sqrt(pixels / 2)))
    placement = rasterio.Affine(180 / height, 0, -180, 0, -180 / height, 90)
    layout = {"width": 2 * height, "height": height, "count": 1, "tiled": True, "compress": "deflate"}
    with rasterio.open(path, "w", dtype="float32", crs="EPSG:4326", transform=placement, **layout) as grid:
        grid.write(np.random.default_rng(0).random((height, 2 * height), dtype=np.float32), 1)


def read_strokes(path: Path) -> str:
    from siteopt.io.tables import read_points

    return f"{len(read_points(path, role='strokes').lon):,} strokes"


def read_glm_day(folder: Path) -> str:
    from siteopt import build_study

    return build_study(targets=[{"strokes": folder}]).inputs[0].contents.split(";")[0]


def read_roads(path: Path) -> str:
    from siteopt.io.vectors import read_shapes

    return f"{len(read_shapes(path, polygons_only=False)):,} lines"


def read_geotiff(path: Path) -> str:
    from siteopt.geo.shapes import WORLD
    from siteopt.io.grids import read_density

    return f"averaged to {read_density(path, region=WORLD).values.size:,} pixels"


def measure(read: Callable[[Path], str], path: Path) -> str:
    start = time.process_time()
    outcome = read(path)
    seconds = time.process_time() - start
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    size_mb = sum(file.stat().st_size for file in (path, *path.rglob("*"))) / 1e6
    return f"{path.name} ({size_mb:.0f} MB): {outcome} in {seconds:.1f} s of CPU, peak {peak_bytes / 1e9:.2f} GB"


def in_new_process(task: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(task, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strokes", type=int, default=5_000_000)
    parser.add_argument("--glm-files", type=int, default=4320)
    parser.add_argument("--roads", type=int, default=100_000)
    parser.add_argument("--pixels", type=int, default=30_000_000)
    options = parser.parse_args()
    cases = [
        ("strokes.loc", options.strokes, write_strokes, read_strokes),
        ("glm", options.glm_files, write_glm_day, read_glm_day),
        ("roads.geojson", options.roads, write_roads, read_roads),
        ("density.tif", options.pixels, write_geotiff, read_geotiff),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, size, write, read in (case for case in cases if case[1]):
            in_new_process(write, Path(folder, name), size)
            print(in_new_process(measure, read, Path(folder, name)), flush=True)


if __name__ == "__main__":
    main()
