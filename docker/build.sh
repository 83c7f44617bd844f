#!/bin/sh
# Build the image and try it: with Docker, or with buildah where there is no engine.
# Usage: docker/build.sh [OPTION...]      The options go to the build. IMAGE names the image.
set -eu
cd "$(dirname "$0")/.."
image=${IMAGE:-dcis-fem}
results=$(mktemp -d)
chmod 777 "$results"

if docker info >/dev/null 2>&1; then
    docker build "$@" --file docker/Dockerfile --tag "$image" .
    run() { user=$1; shift; docker run --rm --user "$user" --env HOME=/usr --volume "$results:/results" "$image" "$@"; }
elif command -v buildah >/dev/null; then
    buildah bud "$@" --layers --file docker/Dockerfile --tag "$image" .
    container=$(buildah from --pull-never "$image")
    trap 'buildah rm "$container" >/dev/null' EXIT
    # `buildah run` ignores the image's entry point and default command, so they are read and given here.
    entry=$(buildah inspect --format '{{index .OCIv1.Config.Entrypoint 0}}' "$container")
    default=$(buildah inspect --format '{{index .OCIv1.Config.Cmd 0}}' "$container")
    run() {
        user=$1; shift
        [ $# -gt 0 ] || set -- "$default"
        buildah run --user "$user" --env HOME=/usr --volume "$results:/results" "$container" -- "$entry" "$@"
    }
else
    echo "Neither a Docker engine nor buildah was found. Install one of them." >&2
    exit 1
fi

# HOME is a folder that neither user can write, and user 4321 has no account.
run 1000
test -s "$results/dcis-fem-demo/report.html"
run 4321 doctor
run 4321 init
run 4321 mesh duct.toml
run 4321 mpiexec -n 2 dcis-fem simulate duct.toml -o run --noise 0.01
run 4321 mpiexec -n 2 dcis-fem recover duct.toml --trace run/trace-noisy.csv -o fit
run 4321 init tube.toml --example tube
run 4321 mpiexec -n 2 dcis-fem simulate tube.toml -o tube
run 4321 sweep duct.toml --vary model.mu=0.5,1 -o sweep
run 4321 probes duct.toml --at 2,0 --at 0,2
run 4321 paper radial-cubic -o paper
for demo in forward_run.py convergence.py drift.py own_iteration.py oxygen_duct.py "radial_examples.py radial-cubic" "examples_2d.py 2d-exp"; do
    # shellcheck disable=SC2086
    run 4321 python /opt/dcis-fem/demos/$demo
done
echo "The image $image works. Its trial results are in $results"
