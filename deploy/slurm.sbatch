#!/usr/bin/env bash
# Lend Slurm jobs to a server that the nodes can reach. Each job is one worker:
#
#   export SKERRY_WORKER_TOKEN=...
#   sbatch slurm.sbatch skerry://grid.example.org/tls --trust KEY
#
#SBATCH --job-name=skerry
#SBATCH --array=1-10
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=500M
#SBATCH --time=04:00:00
#SBATCH --requeue
# A minute before the end, the worker hands its work back.
#SBATCH --signal=B:TERM@60
set -euo pipefail

# On the node's own disk: a shared home folder may not lock files, which the cache needs.
export NUMBA_CACHE_DIR="${TMPDIR:-/tmp}/skerry-$(id -u)"
mkdir -p -m 700 "$NUMBA_CACHE_DIR"
[ -O "$NUMBA_CACHE_DIR" ] || { echo "$NUMBA_CACHE_DIR belongs to somebody else" >&2; exit 1; }
export XDG_STATE_HOME="$NUMBA_CACHE_DIR/state"  # or each job would leave restart files at home

exec skerry worker "$@" --cores "$SLURM_CPUS_PER_TASK" --name "slurm-$SLURM_JOB_ID"
