#!/usr/bin/env bash
# Run the demo and a small network through a real single-node Slurm, and compare their catalogues with local runs'.
# The daemons live in namespaces of their own: the only network is loopback, /etc/slurm is a
# private folder, and every process ends with this script.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

if [ "${1:-}" != inside ]; then
  if [ -n "${SLURM_CONF:-}${SLURM_CONF_SERVER:-}" ] || compgen -G '/etc/slurm*/slurm.conf' >/dev/null \
    || [ -e /usr/local/etc/slurm.conf ] || grep -qsxE 'slurm(ctld|d|dbd)' /proc/[0-9]*/comm; then
    echo "This machine has a Slurm set-up of its own, which this test will not touch." >&2
    exit 1
  fi
  [ "$(id -u)" = 0 ] || { echo "Starting Slurm needs root; use a container or a virtual machine." >&2; exit 1; }
  if ! { command -v slurmctld && command -v munged && command -v ip; } >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends slurm-wlm munge iproute2
  fi
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  unshare --net --mount --pid --fork --kill-child --mount-proc "$0" inside "$work"
  exit
fi

work=$2
chmod 755 "$work"
mkdir "$work"/{etc,state,spool,run}
ip link set lo up
# Without a second address, the resolver takes the machine to have no IPv4 at all.
ip address add 127.0.0.2/8 dev lo
mount --bind "$work/etc" /etc/slurm
cat > /etc/slurm/slurm.conf <<CONF
ClusterName=dwd
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
CONF
(umask 077; head -c 1024 /dev/urandom > "$work/munge.key")
munged --force --socket "$work/munge.socket" --key-file "$work/munge.key" \
  --pid-file "$work/munged.pid" --log-file "$work/munged.log" --seed-file "$work/munged.seed"
slurmctld
slurmd -N localhost
for _ in $(seq 30); do
  [ "$(sinfo --noheader --format %T)" = idle ] && break
  sleep 1
done
[ "$(sinfo --noheader --format %T)" = idle ] || { cat "$work"/*.log >&2; exit 1; }

cd "$work/run"
"$root/.venv/bin/dwd" run --profile slurm --config outdir=cluster
network=(--configfile config/network.yaml --config 'bands=[60]' simulation.size=0.2 simulation.cadence=60 iterations=1)
"$root/.venv/bin/dwd" run --profile slurm "${network[@]}" outdir=cluster-network
echo "Slurm ran $(grep -c _slurm_rpc_submit_batch_job "$work/slurmctld.log") jobs."
scontrol shutdown
"$root/.venv/bin/dwd" run --quiet all --config outdir=local
cmp cluster/catalog.csv local/catalog.csv
"$root/.venv/bin/dwd" run --quiet all "${network[@]}" outdir=local-network
cmp cluster-network/catalog.csv local-network/catalog.csv
echo "The catalogues from Slurm and from the local runs are identical."
