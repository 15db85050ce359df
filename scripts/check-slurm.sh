#!/bin/bash
# Starts a private one-node Slurm on the loopback address, runs slurm-array.sh on a simulated night,
# and checks that its stacks are those of a single run, bit for bit in the pixels.
#
# Usage: scripts/check-slurm.sh PATH/TO/coadd
# Needs Debian's slurmctld, slurmd, slurm-client and munge, and Python with astropy.
set -euo pipefail

COADD=$(realpath "${1:?usage: $0 PATH/TO/coadd}")
export COADD
scripts=$(dirname "$(realpath "$0")")
host=$(hostname -s)
port=${SLURM_CHECK_PORT:-26817}
PATH=$PATH:/usr/sbin

# NoInAddrAny makes the daemons listen only on the address of the host's name.
if [[ $(getent ahostsv4 "$(hostname)") != 127.* ]]; then
    echo "$(hostname) must resolve to a loopback address, or Slurm would listen to the network" >&2
    exit 2
fi

work=$(mktemp -d)
daemons=()
clean_up() {
    local status=$?
    ((status == 0)) || tail -n 20 "$work"/*.log >&2 || true
    for daemon in "${daemons[@]}"; do
        kill "$daemon" 2>/dev/null || true
        wait "$daemon" || true
    done
    rm -rf "$work"
    exit "$status"
}
trap clean_up EXIT
trap 'exit 1' INT TERM

# Runs a daemon in the background. The last to start is the first to be stopped.
start() {
    "$@" >"$work/$1.log" 2>&1 &
    daemons=($! "${daemons[@]}")
}

wait_until() {
    for _ in $(seq 150); do
        "$@" && return
        sleep 0.2
    done
    echo "timed out waiting for: $*" >&2
    return 1
}

node_is_idle() {
    [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]
}

cd "$work"
chmod 711 . # munged wants its socket within everyone's reach
mkdir state spool
export SLURM_CONF=$work/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=check
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
# Six processors, whatever the machine has, so that the three tasks overlap.
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=6 RealMemory=6000
PartitionName=night Nodes=ALL Default=YES
END

mungekey --create --keyfile=munge.key
start munged --foreground --socket="$work/munge.socket" --key-file="$work/munge.key" \
    --pid-file="$work/munged.pid" --seed-file="$work/munged.seed"
wait_until test -S munge.socket
start slurmctld -D
start slurmd -D
wait_until node_is_idle

for seed in 1 2 3 4 5 6; do
    "$COADD" simulate "raw/$seed" --seed "$seed" --frames 5 --size 256 --dither 3 >/dev/null
done
python3 - <<'END'
from pathlib import Path
from astropy.io import fits
for frame in Path("raw").glob("*/*.fits"):
    field, band = divmod(int(frame.parent.name) - 1, 2)
    fits.setval(frame, "OBJECT", value=f"field{field}")
    fits.setval(frame, "FILTER", value="ri"[band])
END
printf '[input]\nframes = "raw/*"\n' >pipeline.toml
"$COADD" run pipeline.toml --set output.dir=single >single.log
timeout 120 sbatch --wait --array=0-2 "$scripts/slurm-array.sh" pipeline.toml --set output.dir=array
python3 "$scripts/same_pixels.py" single array
cmp single/index.csv array/index.csv
for log in coadd-*.log; do
    [[ $(grep -c ': wrote ' "$log") == 2 ]]
done
echo "each of three tasks made two stacks, and the index holds all six"
