#!/bin/sh
# Under Apptainer the home may be read-only, and /tmp is shared with other users.
export MPLCONFIGDIR="${MPLCONFIGDIR:-/tmp/matplotlib-$(id -u)}"
# A script that compiles its own forms with DOLFINx needs a cache too. What is there is loaded as code, so it is a new one.
[ -n "${XDG_CACHE_HOME:-}" ] || [ -w "${HOME:-/}" ] || { XDG_CACHE_HOME=$(mktemp -d) && export XDG_CACHE_HOME; }
# A host's variables that are passed on would put its packages before the image's.
unset PYTHONPATH PYTHONHOME
export PYTHONNOUSERSITE=1

# A program such as python or mpiexec runs as it is. Anything else is a dcis-fem command, also `init`.
case ${1:-demo} in
    init | -*) ;;
    *) command -v "${1:-demo}" >/dev/null && exec "$@" ;;
esac
exec dcis-fem "$@"
