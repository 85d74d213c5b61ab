#!/bin/sh
# Replaces the pods of deploy/kubernetes one at a time, the last first, so that
# they take up what was applied. Arguments go to kubectl, as in: -n NAMESPACE.
#
# It evicts a pod instead of deleting it. Kubernetes refuses an eviction that
# the disruption budget forbids, so no pod goes while another is down.
set -eu

name=hashkeep
tries=300 # two seconds apart

# Without the budget every eviction would pass, so its absence ends the script here.
namespace=$(kubectl "$@" get poddisruptionbudget $name -o 'jsonpath={.metadata.namespace}')
ordinal=$(kubectl "$@" get statefulset $name -o 'jsonpath={.spec.replicas}')

evict() {
  printf '{"apiVersion":"policy/v1","kind":"Eviction","metadata":{"name":"%s"}}' "$pod" |
    kubectl "$@" create --raw "/api/v1/namespaces/$namespace/pods/$pod/eviction" -f -
}

replaced() {
  state=$(kubectl "$@" get pod "$pod" -o 'jsonpath={.metadata.uid} {.status.conditions[?(@.type=="Ready")].status}') || return
  [ "${state% *}" != "$old" ] && [ "${state#* }" = True ]
}

# await FAILURE COMMAND... repeats a command until it succeeds.
await() {
  failure=$1 left=$tries
  shift
  until said=$("$@" 2>&1); do
    if [ $((left -= 1)) -eq 0 ]; then
      printf '%s\n' "$failure; mend that, and run this again. $said" >&2
      exit 1
    fi
    sleep 2
  done
}

while [ $((ordinal -= 1)) -ge 0 ]; do
  pod=$name-$ordinal
  old=$(kubectl "$@" get pod "$pod" -o 'jsonpath={.metadata.uid}')
  echo "Replacing $pod, once the other pods are ready."
  await "$pod could not be evicted" evict "$@"
  await "The new $pod did not become ready" replaced "$@"
done
echo "Every pod is replaced and ready."
