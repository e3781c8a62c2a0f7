#!/usr/bin/env bash
# Install a wheel, then the committed tree by its git URL, each in a new environment, and use it as a new user would.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

try() {
  "$1/bin/python" -m pip install --quiet "$2"
  "$1/bin/siteopt" init japan "$1-study"
  "$1/bin/siteopt" propose "$1-study/japan.toml" --out "$1-results" | sed -n 2p
  test -s "$1-results/map.png" && test -s "$1-results/report.html"
}

"${PYTHON:-python3}" -m venv wheel
wheel/bin/python -m pip wheel --quiet --no-deps "$checkout"
try wheel siteopt-*.whl

"${PYTHON:-python3}" -m venv git
try git "git+file://$checkout"
