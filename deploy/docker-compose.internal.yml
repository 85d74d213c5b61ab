# Laid over docker-compose.yml by `make up INTERNAL=1`. Without the addresses
# that the host uses, Sentinel clients are sent to n1:6379, n2:6379 or n3:6379,
# and cluster clients to port 16379 there, which containers on the network
# hashkeep_default reach.

services:
  n1:
    command: [serve, --id, n1]
  n2:
    command: [serve, --id, n2]
  n3:
    command: [serve, --id, n3]
