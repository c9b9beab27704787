#!/usr/bin/env bash
# Runs `cransim sweep --cluster slurm` against a private single-node Slurm on loopback.
#
#   apt-get install slurm-wlm munge iproute2 && pip install '.[slurm]'
#   sudo PYTHON="$(which python)" scripts/check_slurm.sh [STAGE...]
#
# Slurm's daemons cannot be told to listen on loopback only, so everything runs in new network,
# host-name and process namespaces: nothing is reachable from outside, and nothing outlives the run.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
    exec unshare --net --uts --pid --mount-proc --kill-child bash "$0" --inside "$@"
fi
shift
all_stages=(
    wrong_partition killed_driver cancelled_pending_job failing_jobs submit_limit
    suspended_worker long_solve job_array sbatch_variables unquoted_time drained_nodes
)
[ $# -gt 0 ] || set -- "${all_stages[@]}"
for stage; do
    [[ " ${all_stages[*]} " = *" $stage "* ]] || { echo "Stages: ${all_stages[*]}" >&2 && exit 2; }
done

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
    tail -n 20 $(ls -t ./*.log logs/*.err | head -n 8) >&2 || true
    exit 1
}

wait_for() { # a description, then a command
    for _ in $(seq 600); do
        "${@:2}" 2>/dev/null && return
        sleep 0.5
    done
    fail "timed out waiting for $1"
}

jobs_are() { [ "$(squeue --noheader "${@:2}" | wc -l)" -eq "$1" ]; }
node_is_idle() { [ "$(sinfo --noheader --partition=check --format=%T)" = idle ]; }
has_results() {
    "$python" -c 'import cransim, sys; sys.exit(not cransim.read_sweep(sys.argv[1]).throughput.count())' "$1"
}
same_as_local() {
    "$python" - "$1" <<'CODE' || fail "$1 differs from the local sweep"
import sys
import xarray as xr

local, other = (xr.load_dataset(name).drop_vars("solve_time") for name in ("local.nc", sys.argv[1]))
xr.testing.assert_equal(other, local)
print(f"    its {int(other.throughput.count())} solves equal the local sweep's, bit for bit")
CODE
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
MaxJobCount=8
MinJobAge=2
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=check Nodes=localhost Default=YES State=UP
PartitionName=other Nodes=localhost State=UP
CONF
mkdir state spool
mungekey --create --keyfile=munge.key
munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" >munge.log 2>&1 &
wait_for munge test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D >slurmd.log 2>&1 &
wait_for "an idle node" node_is_idle

export DASK_CONFIG=$work/dask.yaml
cat >dask.yaml <<CONF
jobqueue:
  slurm:
    scheduler-options: {port: 8786}
    worker-extra-args: ["--worker-port=9000:9100", "--nanny-port=9101:9200"]
CONF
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
    time.sleep(0.5 if os.path.exists("slowly") else 0)  # long enough to lose a job meanwhile
    return cransim.solve(channels, system, "nrs").allocation

def endless(channels, system):
    time.sleep(3600)
CODE
sweep=("$python" -m cransim sweep spec.toml --own-scheme paced.py:paced --quiet)
slurm=(--cluster slurm --cluster-option interface=lo --cluster-option log_directory=logs)

start() { # a name for the dataset and the log, the number of jobs, then further options
    touch slowly
    "${sweep[@]}" "${slurm[@]}" --out "$1.nc" --workers "$2" "${@:3}" >"$1.log" 2>&1 &
    driver=$!
}
driver_has_ended() { ! kill -0 "$driver"; }
expect_status() {
    local status=0
    wait_for "the driver to end" driver_has_ended
    wait "$driver" 2>/dev/null || status=$?
    [ $status -eq "$1" ] || fail "the driver's exit status is $status, not $1"
}
no_job_is_left() { jobs_are 0 --states=PENDING,RUNNING,SUSPENDED || fail "a job was left behind"; }
finish() { # the name, then what was shown
    rm slowly
    expect_status 0
    no_job_is_left
    echo "ok: $2"
    same_as_local "$1.nc"
}
first_job() { squeue --noheader --format=%i --sort=i "$@" | head -n 1; }
wait_to_connect() {
    wait_for "job $1 to connect over TLS, at the chosen port" \
        grep -q "Registered to: *tls://127.0.0.1:8786" "logs/cransim-$1.err"
}
set_partition() { scontrol update PartitionName=check State="$1"; }

wrong_partition() {
    "${sweep[@]}" "${slurm[@]}" --cluster-option queue=absent >refused.log 2>&1 &
    driver=$!
    expect_status 2
    grep -qi partition refused.log || fail "a wrong partition was not reported"
    start refused 1 --cluster-option memory=1TB
    expect_status 2
    grep -qi memory refused.log || fail "too much memory was not reported"
    echo "ok: a wrong partition, or more memory than any node has, exits 2"
}

killed_driver() {
    start killed 3
    wait_for "the first results" has_results killed.nc
    wait_for "a job that waits for a core" jobs_are 1 --states=PENDING
    set_partition DOWN # so that only scancel can end that one
    kill -KILL $driver
    expect_status 137
    wait_for "the jobs to end" jobs_are 0
    set_partition UP
    echo "ok: running and pending jobs end when their driver is killed"

    start killed 2
    wait_for "two running jobs" jobs_are 2 --states=RUNNING
    job=$(first_job)
    wait_to_connect "$job"
    scontrol write batch_script "$job" - | grep -q -e PRIVATE -e tls-key && fail "a key is in the script"
    scancel "$job"
    wait_for "job $job to end" jobs_are 0 --jobs="$job"
    wait_for "its replacement" jobs_are 2 --states=RUNNING
    finish killed "the sweep resumes, workers use TLS, and a cancelled job is replaced"
}

cancelled_pending_job() {
    set_partition DOWN
    start pending 3
    wait_for "three pending jobs" jobs_are 3 --states=PENDING
    wait_for "a word on the wait" grep -q "No worker is connected.* 3 pending (PartitionDown)" pending.log
    stop_driver
    echo "ok: a waiting sweep says why, and SIGTERM cancels its pending jobs"

    start pending 1
    wait_for "a pending job" jobs_are 1 --states=PENDING
    job=$(first_job)
    scancel "$job"
    set_partition UP
    wait_for "a word on job $job" grep -q "job $job ended before its worker connected" pending.log
    finish pending "a job that is cancelled while pending is replaced"
}

failing_jobs() {
    DASK_JOBQUEUE__SLURM__JOB_SCRIPT_PROLOGUE="['echo no such module >&2', 'exit 1']" start failing 1
    expect_status 1
    grep -q "^Error: 3 SLURM jobs in a row .*$work/logs/cransim-[0-9]*.err.*no such module" failing.log ||
        fail "the log of a failing job was not named"
    no_job_is_left
    echo "ok: jobs that keep failing stop the sweep with their log"
}

submit_limit() { # MaxJobCount, above
    start limit 12
    wait_for "a word on the limit" grep -q "SLURM refused a job: " limit.log
    wait_for "the first results" has_results limit.nc
    job=$(squeue --noheader --format=%i --sort=-i | head -n 1)
    scancel "$job"
    wait_for "a job after $job" jobs_are 1 --jobs=$((job + 1))
    finish limit "past a submit limit the sweep says so, goes on, and submits when there is room"
}

suspended_worker() {
    start suspended 2
    wait_for "two running jobs" jobs_are 2 --states=RUNNING
    job=$(first_job)
    wait_to_connect "$job"
    wait_for "the first results" has_results suspended.nc
    scontrol suspend "$job"
    wait_for "job $job to be suspended" jobs_are 1 --states=SUSPENDED
    finish suspended "a suspended worker's solves are finished by the other"
}

long_solve() {
    printf 'realizations = 1\nschemes = ["epa"]\n' >long.toml
    "$python" -m cransim sweep long.toml --own-scheme paced.py:endless --quiet "${slurm[@]}" \
        --cluster-option walltime=00:01:00 >long.log 2>&1 &
    driver=$!
    expect_status 1
    grep -q "realization 0: .*walltime" long.log || fail "the long solve was not reported"
    no_job_is_left
    echo "ok: a solve that outlasts the wall time fails, with the remedy"
}

stop_driver() {
    kill -TERM $driver
    expect_status 130
    no_job_is_left
}
expect_job() { # the partition, time limit and memory of the one job, then its worker's lifetime
    wait_for "a job" jobs_are 1
    local found
    found=$(squeue --noheader --format='%P %l %m')
    [ "$found" = "$1" ] || fail "the job has $found, not $1"
    scontrol write batch_script "$(first_job)" - | grep -- "--lifetime $2 " >/dev/null ||
        fail "the worker's lifetime is not $2"
}

sbatch_variables() (
    export SBATCH_PARTITION=other SBATCH_TIMELIMIT=5 SBATCH_ERROR=$work/own-%N-%j.err SBATCH_WAIT=1
    for memory in SBATCH_MEM_PER_NODE SBATCH_MEM_PER_CPU; do
        export $memory=1G
        start variables 1 --cluster-option={queue=check,walltime=02:00:00,memory=3GiB}
        expect_job "check 2:00:00 3G" 6480s
        wait_to_connect "$(first_job)"
        stop_driver
        unset $memory
    done
    echo "ok: options beat sbatch's variables"

    start variables 1
    expect_job "other 5:00 2G" 270s
    stop_driver
    echo "ok: without options the variables count, also for the worker's lifetime"

    slurm=(--cluster slurm --cluster-option interface=lo)
    DASK_JOBQUEUE__SLURM__JOB_SCRIPT_PROLOGUE="['echo no such module >&2', 'exit 1']" start moved 1
    wait_for "the log" grep -q "Its log is $work/own-localhost-[0-9]*.err.*no such module" moved.log
    stop_driver
    echo "ok: the log is found where SBATCH_ERROR puts it"
)

unquoted_time() {
    for line in 'walltime: 2:00:00/walltime: "2:00:00"' 'scheduler-options: 8786/be a mapping'; do
        printf 'jobqueue:\n  slurm:\n    %s\n' "${line%/*}" >faulty.yaml
        DASK_CONFIG=$work/faulty.yaml start faulty 1
        expect_status 2
        grep -qF "${line#*/}" faulty.log || fail "${line%/*} was not refused with the way out"
    done
    printf 'jobqueue:\n  slurm:\n    walltime: "2:00:00"\n' >quoted.yaml
    DASK_CONFIG=$work/quoted.yaml start quoted 1
    expect_job "check 2:00:00 2G" 6480s
    stop_driver
    echo "ok: a time without quotes and a scalar for scheduler-options exit 2; a quoted time counts"
}

drained_nodes() {
    scontrol update NodeName=localhost State=DRAIN Reason=check
    start drained 1
    wait_for "a pending job" jobs_are 1 --states=PENDING
    scontrol update NodeName=localhost State=RESUME
    finish drained "with the nodes drained a job is queued, and runs when they are back"
}

job_array() {
    rm -f slowly
    cat >array.sh <<JOB
#!/bin/bash
#SBATCH --array=0-2
#SBATCH --output=array-%a.log
${sweep[*]@Q} --shard "\$SLURM_ARRAY_TASK_ID/3" --out "part\$SLURM_ARRAY_TASK_ID.nc"
JOB
    sbatch --wait array.sh >array.log 2>&1 || fail "the job array"
    "$python" -m cransim merge part*.nc --out all.nc >merge.log 2>&1 || fail "the merge"
    echo "ok: a job array of three shards is merged"
    same_as_local all.nc
}

"${sweep[@]}" --out local.nc --workers 1 >local.log 2>&1 || fail "the local sweep"
for stage; do
    "$stage"
    wait_for "the jobs to end" jobs_are 0
done
echo "Passed on $(sinfo --version)."
