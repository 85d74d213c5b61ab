#!/usr/bin/env bash
# Runs three nodes on this machine until Ctrl-C, with their data in data/cluster.
# Arguments go to each `hashkeep serve`. A node that is killed stays down, so
# that a failover can be watched.
set -eu

hashkeep=${HASHKEEP:-bin/hashkeep}
peers=n1=127.0.0.1:7379,n2=127.0.0.1:7380,n3=127.0.0.1:7381
pids=()

# The nodes get process groups of their own. Otherwise Ctrl-C would reach them
# twice, and a second signal ends a node without a clean stop.
set -m
for n in 1 2 3; do
  "$hashkeep" serve --id "n$n" --dir "data/cluster/n$n" --peers "$peers" \
    --listen "127.0.0.1:$((6378 + n))" --http-listen "127.0.0.1:$((9378 + n))" \
    --sentinel-listen "127.0.0.1:$((26378 + n))" --cluster-listen "127.0.0.1:$((16378 + n))" "$@" \
    </dev/null 2> >(while IFS= read -r line; do printf 'n%s | %s\n' "$n" "$line"; done) &
  pids+=($!)
done
set +m

all_running() {
  for pid in "${pids[@]}"; do
    kill -0 "$pid" 2>/dev/null || return 1
  done
}

stop() {
  trap '' INT TERM HUP
  kill "${pids[@]}" 2>/dev/null || true
  wait "${pids[@]}" 2>/dev/null || true
}
trap stop EXIT
trap 'exit 0' INT TERM HUP

for n in 1 2 3; do
  until "$hashkeep" health --http-listen "127.0.0.1:$((9378 + n))" >/dev/null 2>&1; do
    if ! all_running || ((SECONDS > 600)); then
      echo "The cluster did not start; the reason is above." >&2
      exit 1
    fi
    sleep 0.1
  done
done
echo "Ready: redis-cli -p 6379 (or 6380, 6381). Status page: http://127.0.0.1:9379/"
echo "Clients in Sentinel mode ask ports 26379 to 26381 for mymaster."
echo "Clients in cluster mode use ports 16379 to 16381."
echo "Process IDs of n1, n2, n3: ${pids[*]}. Ctrl-C stops them."
wait "${pids[@]}" 2>/dev/null || true
