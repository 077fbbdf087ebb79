#!/usr/bin/env bash
# Run devices with their ranks on three hosts: network namespaces that talk TCP over a bridge.
# shellcheck source=launch/trials/common.sh
. "$(dirname "$0")/common.sh"
need iproute2
"$root/launch/setup.sh"
isolate --net --uts
export PATH=$root/.venv/bin:$PATH

mount -t tmpfs tmpfs /run # where `ip netns` keeps its names
ip link set lo up
ip link add switch up type bridge
ip address add 192.0.2.100/24 dev switch
echo "127.0.0.1 localhost $(hostname)" >hosts
for n in 1 2 3; do
    ip netns add "host$n"
    ip link add "port$n" up master switch type veth peer eth0 netns "host$n"
    ip -n "host$n" address add "192.0.2.$n/24" dev eth0
    ip -n "host$n" link set eth0 up
    ip -n "host$n" link set lo up
    echo "192.0.2.$n host$n" >>hosts
done
mount --bind hosts /etc/hosts

# Stands in for ssh. Each host has its own name, network and shared memory.
cat >enter <<'END'
#!/bin/sh
host=$1 && shift
exec ip netns exec "$host" unshare --uts --ipc sh -c "hostname $host; mount -t tmpfs shm /dev/shm; $*"
END
chmod +x enter

# The hosts share this machine's cores, which each takes for its own: so ranks must not spin.
across=(mpiexec --mca plm_rsh_agent "$PWD/enter" --mca plm_rsh_no_tree_spawn 1
    --mca mpi_yield_when_idle 1 --bind-to none --map-by node --host "host1:2,host2:2,host3:2")

"${across[@]}" -n 3 ddhet doctor | grep "3 ranks on host1, host2, host3"
"${across[@]}" -n 3 ddhet --out main >/dev/null
figures "main job, three hosts" main/summary.json 3
ddhet cigs-five-layer --no-plots --out alone >/dev/null
"${across[@]}" -n 6 ddhet cigs-five-layer --no-plots --out five >/dev/null
figures "five layers, three hosts" five/summary.json 6 alone/summary.json
for n in 1 2 3; do
    echo "host$n sent $(ip netns exec "host$n" cat /sys/class/net/eth0/statistics/tx_packets) packets"
done
