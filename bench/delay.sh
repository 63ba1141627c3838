#!/bin/sh
# Runs a model on two sites in two network namespaces, with a millisecond of delay each way.
# It is started in new namespaces as: delay.sh PROGRAM run ARGUMENT...
set -eu
program=$1
shift 2
mount -t tmpfs none /run
ip netns add far
for tap in near far; do ip tuntap add $tap mode tap; done
sleep infinity | vde_switch --hub --tap near --sock /run/hub >/dev/null 2>&1 &
until [ -e /run/hub/ctl ]; do sleep 0.01; done
sleep infinity | wirefilter -v /run/hub:tap://far -d 1 >/dev/null 2>&1 &
sleep 0.3
ip link set far netns far
ip addr add 10.77.0.1/24 dev near
ip link set near up
ip -n far addr add 10.77.0.2/24 dev far
ip -n far link set far up
export TIMELOCK_FIRST=10.77.0.1:7423 TIMELOCK_SECRET=a-secret-for-two-namespaces
ip netns exec far "$program" site "$@" --rank 1 &
"$program" site "$@" --rank 0
