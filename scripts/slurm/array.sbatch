#!/bin/bash
# One recovery for each trace, as a job array. Submit it again to finish what ran out of time.
# With dcis-fem's environment active:  sbatch --array=0-2 scripts/slurm/array.sbatch duct.toml a.csv b.csv c.csv
#SBATCH --job-name=dcis-fem
#SBATCH --ntasks=1
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120

case_file=$1
traces=("${@:2}")
trace=${traces[$SLURM_ARRAY_TASK_ID]:?there are more array tasks than traces}
exec dcis-fem recover "$case_file" --trace "$trace" -o "fits/$SLURM_ARRAY_TASK_ID-$(basename "${trace%.*}")" --resume
