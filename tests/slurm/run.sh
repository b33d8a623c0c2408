#!/usr/bin/env bash
# Run the tiny config on a real one-node SLURM, and compare its samples with a local run's.
# Needs root and Debian's slurmctld, slurmd, slurm-client, munge and iproute2:
#     sudo ./run tests/slurm/run.sh
#
# The cluster lives in private mount, network, PID and host-name namespaces. It sees only its own
# /etc/slurm and its own loopback, so it cannot touch an existing set-up, and the kernel ends its
# daemons when this script exits.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

if [ "$$" != 1 ]; then
    for tool in slurmctld slurmd sbatch munged ip unshare snakemake; do
        command -v "$tool" >/dev/null || { echo "$tool is missing: see the top of $0" >&2; exit 1; }
    done
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    unshare --mount --net --uts --ipc --pid --fork --kill-child --mount-proc bash "$0" "$work"
    exit
fi

work=$1
unset "${!SLURM_@}" "${!SBATCH_@}"
ip link set lo up
ip addr add 127.0.0.2/8 dev lo # name lookup wants an address besides 127.0.0.1
hostname localhost
mount -t tmpfs tmpfs /etc/slurm # the executor plugin reads only the default location
mount -t tmpfs tmpfs /run
mkdir -p /run/munge /run/slurm/{state,spool}

cat >/etc/slurm/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
StateSaveLocation=/run/slurm/state
SlurmdSpoolDir=/run/slurm/spool
SlurmctldPidFile=/run/slurm/slurmctld.pid
SlurmdPidFile=/run/slurm/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
(umask 077 && head -c 128 /dev/urandom >/run/munge/key)
munged --force --key-file=/run/munge/key --log-file=/run/munge/log --seed-file=/run/munge/seed
slurmctld
slurmd -N localhost
trap 'status=$?; [ $status = 0 ] || tail -n 30 "$work"/*.log; scontrol shutdown; exit $status' EXIT
timeout 60 sh -c 'until sinfo -h -o %t | grep -qx idle; do sleep 0.5; done'

mkdir "$work/a project" && cd "$work/a project"
cp -r "$root"/{Snakefile,workflow,config,envs,profiles} .
cp "$root/tests/tiny.yaml" .
run() {
    sed -i "s|^results:.*|results: $1|" tiny.yaml
    timeout 400 snakemake "$1/ring/fht_smc.nc" --configfile tiny.yaml "${@:2}" >"$work/$1.log" 2>&1
}
run local --cores 2
run cluster --profile profiles/slurm --cores 2 --slurm-status-command squeue \
    --slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2

scontrol show jobs --oneliner >"$work/jobs"
python - "$work/jobs" <<'PYTHON'
import sys
from pathlib import Path

import xarray as xr

for name in ("ring/samples.nc", "ring/fht_smc.nc"):
    xr.testing.assert_identical(*(xr.load_dataset(f"{run}/{name}") for run in ("local", "cluster")))
jobs = Path(sys.argv[1]).read_text().splitlines()
assert all("JobState=COMPLETED" in job for job in jobs), jobs
# The nine ensembles share one submission; the stamp, the gather and the sketch have one each.
assert len(jobs) == 4, jobs
print("SLURM: 4 submissions completed, and the results equal the local run's")
PYTHON
