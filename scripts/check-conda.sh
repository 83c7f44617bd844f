#!/bin/sh
# Follow the manual's steps for conda-forge in a new environment, and run the demos, a 3D case and two ranks there.
# Set CONDA to the program that builds it; by default the first of micromamba, mamba and conda that is found.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
conda=${CONDA:-$(command -v micromamba || command -v mamba || command -v conda || true)}
if [ -z "$conda" ]; then
    echo "None of micromamba, mamba and conda was found. Install one, or set CONDA to its path." >&2
    exit 1
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
cp "$root/environment.yml" .  # pip's part of it is written beside it
unset PYTHONPATH VIRTUAL_ENV
export DCIS_FEM_CACHE="$work/cache" PIP_ROOT_USER_ACTION=ignore

"$conda" env create --yes --quiet --prefix "$work/env" --file environment.yml
inside() { "$conda" run --prefix "$work/env" "$@"; }
inside pip install --quiet --no-deps "$root"
inside python -c "import dolfinx"
inside dcis-fem doctor
inside dcis-fem demo
inside dcis-fem init tube.toml --example tube
inside dcis-fem simulate tube.toml -o tube
inside dcis-fem init
inside mpiexec -n 2 dcis-fem simulate duct.toml -o run
inside mpiexec -n 2 python "$root/demos/drift.py"
echo "conda-forge: $(inside dcis-fem --version) ran its demo, a 3D case and two ranks"
