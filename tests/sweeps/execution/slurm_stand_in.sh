#!/bin/sh
# Stands in for sbatch, squeue or scancel, whichever it is linked as. Its folder holds the state:
#   jobs/ID       "NAME STATE REASON" of each job that has not ended
#   calls         a line for each call
#   overlaps      the calls that began before another had ended
# and these switches:
#   limit         the most jobs that may exist
#   run           new jobs run, where otherwise they stay pending
#   COMMAND.fails the command prints this and fails
#   COMMAND.once  the command fails the next time
#   cluster       sbatch says that its jobs are on this cluster
#   lose-reply    the next sbatch makes its job, but fails
#   full          sbatch prints this and waits, as when the controller's queue is full
#   drained       sbatch --test-only fails, though a job would be queued
here=$(dirname "$0")
command=$(basename "$0")
echo "$command $*" >>"$here/calls"
refuse() {
    echo "$command: error: $1" >&2
    exit 1
}
if [ "$command" = sbatch ] && [ -e "$here/full" ]; then
    echo "sbatch: error: $(cat "$here/full")" >&2
    exec sleep 600
fi
if mkdir "$here/busy" 2>/dev/null; then
    trap 'rmdir "$here/busy"' EXIT
else
    echo "$command" >>"$here/overlaps"
fi
[ -e "$here/$command.fails" ] && refuse "$(cat "$here/$command.fails")"
rm "$here/$command.once" 2>/dev/null && refuse "Unable to contact slurm controller"

name= ids= testing=
for argument; do
    case $argument in
    --name=* | --job-name=*) name=${argument#*=} ;;
    --test-only) testing=yes ;;
    [0-9]*) ids="$ids $argument" ;;
    *) script=$argument ;;
    esac
done

named_jobs() {
    for file in "$here"/jobs/*; do
        { read -r found rest <"$file"; } 2>/dev/null && [ "$found" = "$name" ] &&
            echo "${file##*/} $rest"
    done
    true
}

case $command in
squeue) named_jobs ;;
scancel)
    for id in ${ids:-$(named_jobs | cut -d " " -f 1)}; do
        [ -e "$here/jobs/$id" ] && [ -s "$here/$id.pid" ] && kill -KILL "-$(cat "$here/$id.pid")"
        rm -f "$here/jobs/$id"
    done
    ;;
sbatch)
    if [ -e "$here/limit" ] && [ "$(ls "$here/jobs" | wc -l)" -ge "$(cat "$here/limit")" ]; then
        refuse QOSMaxSubmitJobPerUserLimit
    fi
    [ "$testing" ] && [ -e "$here/drained" ] && refuse "Requested node configuration is not available"
    [ "$testing" ] && exit
    [ "${SBATCH_WAIT+set}" ] && exec sleep 600
    echo >>"$here/submitted"
    id=$(($(wc -l <"$here/submitted")))
    cp "$script" "$here/$id.sh"
    if [ -e "$here/run" ]; then
        echo "$name RUNNING None" >"$here/jobs/$id"
        "$STAND_IN_PYTHON" -Sc '
import subprocess, sys
job = ["sh", "-c", "bash \"$0\" >\"$1\" 2>&1; rm \"$2\"", *sys.argv[1:]]
quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
print(subprocess.Popen(job, start_new_session=True, **quiet).pid)
' "$here/$id.sh" "slurm-$id.out" "$here/jobs/$id" >"$here/$id.pid"
    else
        echo "$name PENDING Priority" >"$here/jobs/$id"
    fi
    rm "$here/lose-reply" 2>/dev/null && refuse "Socket timed out on send/recv operation"
    echo "Submitted batch job $id$(sed 's/^/ on cluster /' "$here/cluster" 2>/dev/null)"
    ;;
esac
