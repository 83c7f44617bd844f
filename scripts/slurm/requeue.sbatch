#!/bin/bash
# One MPI job that saves before its time is up, and puts itself back in the queue until it is done.
# With dcis-fem's environment active:  sbatch scripts/slurm/requeue.sbatch simulate duct.toml -o run
# Keep --time well above the five minutes of --signal, or the job is warned before it has done anything.
#SBATCH --job-name=dcis-fem
#SBATCH --ntasks=2
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# USR1 is the warning that time is short. TERM comes from scancel, preemption or the time limit.
warned=no
ended=no
trap 'warned=yes' USR1
trap 'ended=yes' TERM
most_restarts=100  # a job that is always warned at once would otherwise requeue itself for ever

# The ranks ignore USR1 until dcis-fem listens for it, so an early one cannot kill them.
mpiexec -n "$SLURM_NTASKS" sh -c 'trap "" USR1; exec dcis-fem "$@"' sh "$@" --resume &
job=$!
while kill -0 "$job" 2>/dev/null; do
    sleep 1
    # Either signal asks the job to save. The request is repeated, as one made during start-up is not heard.
    [ "$warned$ended" = nono ] || kill -USR1 "$job" 2>/dev/null
done
wait "$job"
status=$?

# 75 means saved. A status above 2 after a warning means that it hit mpiexec's own start, and nothing is lost then.
# After TERM the job was cancelled, or Slurm requeues it by itself.
if [ "$ended" = no ] && { [ "$status" = 75 ] || { [ "$warned" = yes ] && [ "$status" -gt 2 ]; }; }; then
    if [ "${SLURM_RESTART_COUNT:-0}" -lt "$most_restarts" ]; then
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "Not requeued after $most_restarts restarts. Submit it again, with a longer --time." >&2
    fi
fi
exit "$status"
