#!/bin/sh
# Build .venv from the lock files, after finding a Python and the system packages that it needs.
# Usage: scripts/setup.sh LOCK...        Set PYTHON to choose the interpreter.
set -eu
cd "$(dirname "$0")/.."

UV=uv==0.13.15
PACKAGES="ca-certificates python3-venv libpython3-dev gcc libc6-dev libgomp1 libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1"

install_system_packages() {
    command -v dpkg-query >/dev/null || return 0
    missing=""
    for package in $PACKAGES; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q "ok installed" || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    if [ "$(id -u)" != 0 ]; then
        printf 'System packages are missing. Run this, and then make again:\n  sudo apt-get install -y%s\n' "$missing" >&2
        exit 1
    fi
    apt-get update -qq
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
}

# Print the real path of the first Python that is new enough and has its headers. A pyenv shim would confuse uv.
find_python() {
    pyenv="${PYENV_ROOT:-$HOME/.pyenv}/versions"
    for candidate in ${PYTHON:-python3 python3.12 python3.13 "$pyenv"/3.1[2-9]*/bin/python python3.14}; do
        "$candidate" -c 'import os, sys, sysconfig
assert sys.version_info >= (3, 12) and os.path.exists(sysconfig.get_path("include") + "/Python.h")
print(os.path.realpath(sys.executable))' 2>/dev/null && return 0
    done
    return 1
}

install_system_packages
python=$(find_python) || python=""
if [ ! -x .tools/bin/uv ]; then
    "${python:-python3}" -m venv .tools
    .tools/bin/pip install --quiet --disable-pip-version-check "$UV"
fi
if [ ! -x .venv/bin/python ] && ! .tools/bin/uv venv --quiet --clear --python "${python:-3.12}" .venv; then
    echo "No Python 3.12 or newer was found, and none could be downloaded. Install one, and run: make PYTHON=/its/path" >&2
    exit 1
fi
for lock in "$@"; do
    .tools/bin/uv pip install --quiet --compile-bytecode --python .venv/bin/python --requirement "$lock"
done
.tools/bin/uv pip install --quiet --python .venv/bin/python --no-deps --editable .
.venv/bin/python -m compileall -q dcis_fem
