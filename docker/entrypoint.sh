#!/bin/sh
# A program such as python or mpiexec runs as it is. Anything else is a dcis-fem command, also `init`.
case ${1:-demo} in
    init | -*) ;;
    *) command -v "${1:-demo}" >/dev/null && exec "$@" ;;
esac
exec dcis-fem "$@"
