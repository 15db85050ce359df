#!/bin/bash
# A Slurm array job in which each task makes its share of a night's stacks:
#
#     sbatch --array=0-3 slurm-array.sh pipeline.toml --night 2026-03-14
#
# The arguments go to `coadd run`. COADD names the program, if it is not on the PATH.
#SBATCH --job-name=coadd
#SBATCH --output=coadd-%A_%a.log
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --mem=1536M
set -euo pipefail

count=${SLURM_ARRAY_TASK_COUNT:?submit this with sbatch --array=0-3, say}
if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 != count)); then
    echo "the array must be one range without gaps, such as --array=0-3" >&2
    exit 2
fi
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))/$count

exec "${COADD:-coadd}" run --shard "$shard" --set "run.threads=${SLURM_CPUS_PER_TASK:-auto}" "$@"
