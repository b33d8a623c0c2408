#!/usr/bin/env bash
# Start a real two-node SLURM that enforces memory limits, and run scenarios.py, or the command
# given, on it. Needs root and Debian's slurmctld, slurmd, slurm-client, munge and iproute2:
#     sudo ./run tests/slurm/run.sh
#
# The cluster lives in private mount, network, PID and host-name namespaces, and each node in a
# network namespace inside those. It cannot touch an existing set-up, and the kernel ends its
# daemons when this script exits.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

if [ "$$" != 1 ]; then
    for tool in slurmctld slurmd sbatch munged ip unshare snakemake; do
        command -v "$tool" >/dev/null || { echo "$tool is missing: see the top of $0" >&2; exit 1; }
    done
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    unshare --mount --net --uts --ipc --pid --fork --kill-child --mount-proc bash "$0" "$work" "$@"
    exit
fi

work=$1
shift
unset "${!SLURM_@}" "${!SBATCH_@}"
hostname head
mount -t tmpfs tmpfs /etc/slurm # the executor plugin reads only the default location
mount -t tmpfs tmpfs /run
mkdir -p /run/munge /run/slurm/{state,node1,node2}
printf '%s\n' '127.0.0.1 localhost' 10.77.0.{'10 head','1 node1','2 node2'} >/run/hosts
mount --bind /run/hosts /etc/hosts

ip link set lo up
ip link add switch type bridge
ip addr add 10.77.0.10/24 dev switch
ip link set switch up
for n in 1 2; do
    ip netns add "node$n"
    ip link add "port$n" type veth peer name eth0 netns "node$n"
    ip link set "port$n" master switch up
    ip -n "node$n" addr add "10.77.0.$n/24" dev eth0
    ip -n "node$n" link set eth0 up
    ip -n "node$n" link set lo up
done

cat >/etc/slurm/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=head
SlurmUser=root
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=1
JobAcctGatherParams=OverMemoryKill
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
SlurmdTimeout=12
AuthInfo=cred_expire=10
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
JobRequeue=0
KillWait=2
ReturnToService=2
StateSaveLocation=/run/slurm/state
SlurmdSpoolDir=/run/slurm/%n
SlurmctldPidFile=/run/slurm/slurmctld.pid
SlurmdPidFile=/run/slurm/%n.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/%n.log
NodeName=node[1-2] CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=urgent Nodes=ALL PriorityTier=2 State=UP
CONF
(umask 077 && head -c 128 /dev/urandom >/run/munge/key)
munged --force --key-file=/run/munge/key --log-file=/run/munge/log --seed-file=/run/munge/seed
slurmctld
for node in node1 node2; do
    nsenter --net="/run/netns/$node" unshare --uts sh -c "hostname $node && slurmd -N $node"
done
trap 'status=$?; [ $status = 0 ] || tail -n 20 "$work"/*.log; exit $status' EXIT
timeout 60 sh -c 'until [ "$(sinfo -h -o %t/%D)" = idle/2 ]; do sleep 0.5; done'

[ $# -gt 0 ] || set -- python "$root/tests/slurm/scenarios.py" "$work/a project"
"$@"
