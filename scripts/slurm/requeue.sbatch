#!/bin/bash
# One MPI job that saves before its time is up, and puts itself back in the queue until it is done.
# With dcis-fem's environment active:  sbatch scripts/slurm/requeue.sbatch simulate duct.toml -o run
#SBATCH --job-name=dcis-fem
#SBATCH --ntasks=2
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

warned=no
mpiexec -n "$SLURM_NTASKS" dcis-fem "$@" --resume &
job=$!
trap 'warned=yes; kill -USR1 "$job"' USR1
wait "$job"
status=$?
if [ "$warned" = yes ]; then
    wait "$job"  # the signal cut the first wait short
    status=$?
fi

# 75 means saved. A warning that comes during start-up ends the job with some other status, and nothing is lost then.
if [ "$status" = 75 ] || { [ "$warned" = yes ] && [ "$status" -gt 2 ]; }; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
