"""The time from dropping a station in Chromium until the page has drawn new figures and a new map.

python -m benchmarks.explore
"""

import json
import os
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import Page, sync_playwright

from benchmarks.baselines import STUDIES
from siteopt.study.examples import FOLDER

#: Like those that `propose` finds. The time does not depend on how good they are.
COLOMBIA = [
    *((-75.4, 9.3), (-73.3, 10.4), (-76.1, 6.9), (-73.1, 7.1), (-70.8, 6.5), (-76.5, 3.6)),
    *((-74.1, 4.7), (-71.3, 4.4), (-77.3, 1.6), (-75.3, 1.5), (-72.6, 2.6), (-70.3, 1.3)),
]
DROPS = 8
# The clock starts as the button is let go. Each time is taken two frames after the page changed, when it is painted.
STOPWATCH = """() => {
  const painted = (key, lap) => requestAnimationFrame(() => requestAnimationFrame(() => lap[key] ??= performance.now() - lap.start));
  addEventListener("pointerup", (event) => window.lap = {start: event.timeStamp, maps}, true);
  new MutationObserver(() => {
    if (!window.lap || lap.maps === maps || document.body.dataset.state === "waiting") return;
    painted("first", lap);
    if (document.body.dataset.state === "exact") painted("exact", lap);
  }).observe(document.body, {attributes: true});
}"""  # noqa: E501


def layouts() -> dict[Path, list[dict[str, Any]]]:
    known = {one["study"]: one["sites"] for one in json.loads((STUDIES / "best-known-designs.json").read_text())}
    # The best known for India has 51 stations, and one more makes it pass.
    known["tender-india"].append({"lon": 80.0, "lat": 23.0, "sensor": "df-toa"})
    return {FOLDER / "colombia.toml": [{"lon": lon, "lat": lat, "sensor": "df-toa"} for lon, lat in COLOMBIA]} | {
        STUDIES / f"{name}.toml": known[name] for name in ("mixed-turkey", "tender-india", "tender-usa")
    }


@contextmanager
def served(study: Path, sites: list[dict[str, Any]]) -> Iterator[str]:
    """The URL of the command's page."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder) / "result.json"
        result.write_text(json.dumps({"sites": [{"name": f"New {i}"} | site for i, site in enumerate(sites, 1)]}))
        command = [sys.executable, "-m", "siteopt", "explore", study, "--from", result, "--no-browser"]
        fresh = os.environ | {"XDG_STATE_HOME": folder}  # or it would take up the last run's edits
        with subprocess.Popen(
            command, env=fresh, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as server:
            try:
                yield server.stdout.readline().strip()
            finally:
                server.send_signal(signal.SIGINT)


def drop(page: Page, number: int, wait_for: str) -> float:
    """Seconds, after moving that station by 25 pixels."""
    box = page.locator("#handles span").nth(number).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 20, y + 15, steps=3)
    page.mouse.up()
    page.wait_for_function(f"() => lap.{wait_for}", timeout=300_000, polling=50)
    return page.evaluate("lap.first") / 1000


def main() -> None:
    print("| Study | Stations | Rough: median | Rough: slowest | Exact |\n|---|---|---|---|---|")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for study, sites in layouts().items():
            with served(study, sites) as url:
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(url)
                page.wait_for_selector("body[data-state=exact]", timeout=300_000)
                page.evaluate(STOPWATCH)
                rough_s, exact_s = [], []
                for number in range(DROPS):
                    # Every other drop comes while the exact figures of the one before are being worked out.
                    rough_s.append(drop(page, number, "exact" if number % 2 else "first"))
                    if number % 2:
                        exact_s.append(page.evaluate("lap.exact") / 1000)
                    else:
                        page.wait_for_timeout(700)
                page.close()
            times_s = statistics.median(rough_s), max(rough_s), statistics.median(exact_s)
            print(f"| `{study.stem}` | {len(sites)} | " + " | ".join(f"{s:.2f} s" for s in times_s) + " |", flush=True)


if __name__ == "__main__":
    main()
