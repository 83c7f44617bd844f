#!/bin/sh
# Install the package into clean environments outside the checkout, and run the demo from each.
# Usage: scripts/check-package.sh [wheel] [sdist] [git]
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
uv="$root/.tools/bin/uv"
python=$(readlink -f "$root/.venv/bin/python")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$uv" build --quiet --python "$python" --out-dir "$work/dist" "$root"
cd "$work"
for kind in ${*:-wheel sdist git}; do
    case $kind in
        wheel) source=$(ls dist/*.whl) ;;
        sdist) source=$(ls dist/*.tar.gz) ;;
        git) source="git+file://$root" ;;
        *) echo "Unknown kind $kind; choose from wheel, sdist and git." >&2; exit 2 ;;
    esac
    "$uv" venv --quiet --python "$python" "$kind"
    "$uv" pip install --quiet --python "$kind/bin/python" --constraint "$root/requirements/runtime.lock" "$source"
    ls "$kind"/lib/python*/site-packages/dcis_fem/py.typed >/dev/null
    "$kind/bin/dcis-fem" demo -o "$kind-demo" >/dev/null
    test -s "$kind-demo/report.html"
    echo "$kind: $("$kind/bin/dcis-fem" --version) ran its demo"
done
