#!/bin/sh
# Returns when every node of the compose cluster can serve a read. COMPOSE is
# the compose command; docker-compose 1.29 has no `up --wait`.
set -eu

deadline=$(($(date +%s) + 60))
for node in n1 n2 n3; do
  container=$($COMPOSE ps -q "$node")
  until docker exec "$container" /hashkeep health >/dev/null 2>&1; do
    if [ "$(date +%s)" -ge "$deadline" ]; then
      $COMPOSE logs --tail 20 >&2
      echo "$node is not ready after a minute; the logs are above" >&2
      exit 1
    fi
    sleep 0.2
  done
done
echo "Ready: redis-cli -p 6379 (or 6380, 6381). Status page: http://127.0.0.1:9379/"
echo "Clients in Sentinel mode ask ports 26379 to 26381 for mymaster."
echo "Clients in cluster mode use ports 16379 to 16381."
