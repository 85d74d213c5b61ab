# Three nodes on one machine. `make up` builds the image and starts them.
#
# There is no password, because the ports are published on 127.0.0.1 only. To
# set one, export HASHKEEP_PASSWORD and HASHKEEP_PEER_SECRET before `make up`.

x-node: &node
  image: hashkeep:local
  restart: on-failure
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Docker passes the name of a stopped container on to outside resolvers, which
  # may be slow or know another host of that name. This makes it fail at once.
  dns: [127.0.0.1]
  stop_grace_period: 15s
  environment:
    HASHKEEP_PEERS: n1=n1:7379,n2=n2:7379,n3=n3:7379
    HASHKEEP_PEER_LISTEN: 0.0.0.0:7379
    HASHKEEP_SENTINEL_LISTEN: 0.0.0.0:26379
    HASHKEEP_CLUSTER_LISTEN: 0.0.0.0:16379
    HASHKEEP_INSECURE: "true"
    HASHKEEP_PASSWORD:
    HASHKEEP_PEER_SECRET:
    HASHKEEP_LOG_STORE:

# Sentinel and cluster clients are sent to the published ports. For an application
# on the containers' own network, add docker-compose.internal.yml.
services:
  n1:
    <<: *node
    command: [serve, --id, n1, --advertise, "127.0.0.1:6379", --sentinel-advertise, "127.0.0.1:26379", --cluster-advertise, "127.0.0.1:16379"]
    ports: ["127.0.0.1:6379:6379", "127.0.0.1:9379:9379", "127.0.0.1:16379:16379", "127.0.0.1:26379:26379"]
    volumes: ["n1:/data"]
  n2:
    <<: *node
    command: [serve, --id, n2, --advertise, "127.0.0.1:6380", --sentinel-advertise, "127.0.0.1:26380", --cluster-advertise, "127.0.0.1:16380"]
    ports: ["127.0.0.1:6380:6379", "127.0.0.1:9380:9379", "127.0.0.1:16380:16379", "127.0.0.1:26380:26379"]
    volumes: ["n2:/data"]
  n3:
    <<: *node
    command: [serve, --id, n3, --advertise, "127.0.0.1:6381", --sentinel-advertise, "127.0.0.1:26381", --cluster-advertise, "127.0.0.1:16381"]
    ports: ["127.0.0.1:6381:6379", "127.0.0.1:9381:9379", "127.0.0.1:16381:16379", "127.0.0.1:26381:26379"]
    volumes: ["n3:/data"]

volumes:
  n1:
  n2:
  n3:
