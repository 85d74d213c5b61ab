# twemproxy in front of two clusters; see docs/sharding.md.
#
#   nutcracker -c deploy/nutcracker.yml --stats-addr 127.0.0.1

hashkeep:
  listen: 127.0.0.1:6389
  redis: true
  # These three and the names below decide where each key lives. Changing one
  # hides the data that is already stored.
  hash: md5
  hash_tag: "{}"
  distribution: ketama
  # Ejecting a cluster would send its keys to another, and hide those writes when it returns.
  auto_eject_hosts: false
  # In milliseconds, and above --request-timeout, so that clients hear the node's verdict.
  timeout: 5000
  # HAProxy's address for the cluster, a weight, and a name that never changes.
  servers:
    - 127.0.0.1:6390:1 a
    - 127.0.0.1:6391:1 b
