#!/bin/sh
# Runs before `make up`, which takes the cluster's secrets from the environment
# each time. It fails if the cluster has one that is missing now, unless
# UNPROTECTED=1. COMPOSE is the compose command.
set -eu

# This has the values of deploy/.env too.
config=$($COMPOSE config)

for name in $(awk 'BEGIN { for (name in ENVIRON) if (name ~ /^HASHKEEP_/) print name }'); do
  printf '%s\n' "$config" | grep -qF " $name:" ||
    echo "warning: $name does not reach the containers; deploy/docker-compose.yml lists the variables that do" >&2
done

# `make down` deletes the containers, so a note in n1's volume keeps the names
# of the secrets. Reading it takes a container, which need not run.
container=$($COMPOSE ps -a -q n1)
created=
if [ -z "$container" ]; then
  output=$($COMPOSE up --no-start n1 2>&1) || { printf '%s\n' "$output" >&2; exit 1; }
  container=$($COMPOSE ps -a -q n1)
  created=$container
fi
note=compose-secrets
had=$(
  docker cp "$container:/data/$note" - 2>/dev/null | tar -xOf - 2>/dev/null || true
  docker inspect --format '{{range .Config.Env}}{{println .}}{{end}}' "$container" | sed -n 's/=..*//p'
)

given= missing=
for name in HASHKEEP_PASSWORD HASHKEEP_PEER_SECRET; do
  if printf '%s\n' "$config" | grep " $name: " | grep -qvE "^ *$name: (null|''|\"\")\$"; then
    given="$given $name"
  elif printf '%s\n' "$had" | grep -qx "$name"; then
    missing="${missing:+$missing and }$name"
  fi
done

if [ -n "$missing" ] && [ "${UNPROTECTED:-}" != 1 ]; then
  [ -z "$created" ] || docker rm "$created" >/dev/null
  echo "This cluster was started with $missing, which the environment lacks now. Nothing was changed." >&2
  echo "Export the same again, or run 'make up UNPROTECTED=1' to go on without." >&2
  exit 1
fi

if [ -n "$given$missing" ]; then
  folder=$(mktemp -d)
  trap 'rm -r "$folder"' EXIT
  printf '%s\n' $given >"$folder/$note"
  docker cp "$folder/$note" "$container:/data/$note" >/dev/null
fi
