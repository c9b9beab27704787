#!/usr/bin/env bash
# Runs `cransim sweep --cluster slurm` against a private single-node Slurm on loopback.
#
#   apt-get install slurm-wlm munge iproute2 && pip install '.[slurm]'
#   sudo PYTHON="$(which python)" scripts/check_slurm.sh
#
# Slurm's daemons cannot be told to listen on loopback only, so everything runs in new network,
# host-name and process namespaces: nothing is reachable from outside, and nothing outlives the run.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
    exec unshare --net --uts --pid --mount-proc --kill-child bash "$0" --inside
fi

python=$(command -v "${PYTHON:-python3}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
cd "$work"
hostname localhost
ip link set lo up
# getaddrinfo offers IPv4 only if the host has an IPv4 address other than 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

fail() {
    echo "FAILED: $1" >&2
    tail -n 20 ./*.log logs/* >&2 || true
    exit 1
}

wait_for() { # a description, then a command
    for _ in $(seq 240); do
        "${@:2}" 2>/dev/null && return
        sleep 0.5
    done
    fail "timed out waiting for $1"
}

jobs_are() { [ "$(squeue --noheader "${@:2}" | wc -l)" -eq "$1" ]; }
node_is_idle() { [ "$(sinfo --noheader --format=%T)" = idle ]; }
has_results() {
    "$python" -c 'import cransim, sys; sys.exit(not cransim.read_sweep(sys.argv[1]).throughput.count())' "$1"
}

export SLURM_CONF=$work/slurm.conf
cat >slurm.conf <<CONF
ClusterName=check
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=check Nodes=localhost Default=YES State=UP
CONF
mkdir state spool
mungekey --create --keyfile=munge.key
munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" >munge.log 2>&1 &
wait_for munge test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D >slurmd.log 2>&1 &
wait_for "an idle node" node_is_idle

cat >spec.toml <<SPEC
realizations = 400
schemes = ["optimal", "epa"]
[axes]
C = [16, 32]
SPEC
cat >paced.py <<CODE
import os, time
import cransim

def paced(channels, system):
    time.sleep(0.1 if "SLURM_JOB_ID" in os.environ else 0)  # long enough to lose a job meanwhile
    return cransim.solve(channels, system, "nrs").allocation
CODE
sweep=("$python" -m cransim sweep spec.toml --own-scheme paced.py:paced)
slurm=(--cluster slurm --workers 2 --cluster-option interface=lo --cluster-option log_directory=logs)

"${sweep[@]}" --out local.nc --workers 1 --quiet >local.log 2>&1 || fail "the local sweep"

status=0
"${sweep[@]}" "${slurm[@]}" --cluster-option queue=absent >refused.log 2>&1 || status=$?
[ $status -eq 2 ] && grep -qi partition refused.log || fail "a wrong partition was not reported"
echo "ok: a wrong partition exits 2"

"${sweep[@]}" "${slurm[@]}" --out slurm.nc >killed.log 2>&1 &
driver=$!
wait_for "the first results" has_results slurm.nc
wait_for "two running jobs" jobs_are 2 --states=RUNNING
kill -KILL $driver
wait $driver 2>/dev/null || true
wait_for "the jobs to end" jobs_are 0
echo "ok: the jobs end when their driver is killed"

"${sweep[@]}" "${slurm[@]}" --out slurm.nc >resumed.log 2>&1 &
driver=$!
wait_for "two running jobs" jobs_are 2 --states=RUNNING
job=$(squeue --noheader --format=%i | head -n 1)
wait_for "job $job to connect over TLS" grep -q "Registered to: *tls://127.0.0.1" "logs/cransim-$job.err"
scontrol write batch_script "$job" - | grep -q -e PRIVATE -e tls-key && fail "a key is in the script"
scancel "$job"
wait_for "job $job to end" jobs_are 0 --jobs="$job"
wait_for "its replacement" jobs_are 2 --states=RUNNING
echo "ok: workers use TLS, and a cancelled job is replaced"
wait $driver || fail "the resumed sweep"
wait_for "the jobs to end" jobs_are 0

"$python" - <<CODE || fail "the results differ"
import xarray as xr

local, slurm = (xr.load_dataset(f"{name}.nc").drop_vars("solve_time") for name in ("local", "slurm"))
xr.testing.assert_equal(slurm, local)
print(f"ok: {int(slurm.throughput.count())} solves equal the local sweep's, bit for bit")
CODE
echo "Passed on $(sinfo --version)."
