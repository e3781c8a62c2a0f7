#!/usr/bin/env bash
# Run the examples with each dependency at the lowest version that pyproject.toml declares.
# PYTHON should be the oldest that siteopt supports, since old releases have no wheels for a later one.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m venv lowest
PATH=$scratch/lowest/bin:$PATH
python - "$checkout/pyproject.toml" >floors.txt <<'PYTHON'
import pathlib, sys, tomllib

project = tomllib.loads(pathlib.Path(sys.argv[1]).read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["grids"]:
    name, floor = requirement.split(",")[0].split(">=")
    print(f"{name}=={floor}")
PYTHON
python -m pip install --quiet --no-compile --requirement floors.txt pytest hypothesis geographiclib "$checkout[grids]"

siteopt init japan study
siteopt propose study/japan.toml --storage search.log --out results | sed -n 2p
test -s results/map.png
test -s results/report.html
siteopt propose "$checkout/configs/shortlist.toml" --storage sqlite:///search.db | sed -n 2p
siteopt plan "$checkout/configs/upgrades.toml" --budget 4 | sed -n 2p
# The readers, the site rules and the model lean hardest on the libraries.
cd "$checkout"
python -m pytest --quiet -p no:cacheprovider tests/io tests/geo tests/study tests/model
