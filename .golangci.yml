version: "2"

run:
  build-tags: [compose, shipping]

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - gocritic
    - makezero
    - misspell
    - nilnesserr
    - nolintlint
    - predeclared
    - reassign
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      # Imports run one way. Each rule denies the whole module, and then allows what lies below.
      rules:
        internal:
          files: ["${config-path}/internal/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/]
          deny: [{pkg: hashkeep/, desc: "internal imports only internal"}]
        transport:
          files: ["${config-path}/transport/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/, hashkeep/transport]
          deny: [{pkg: hashkeep/, desc: "transport imports only internal"}]
        fsm:
          files: ["${config-path}/fsm/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/, hashkeep/fsm]
          deny: [{pkg: hashkeep/, desc: "fsm imports only internal"}]
        cluster:
          files: ["${config-path}/cluster/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/, hashkeep/cluster, hashkeep/fsm, hashkeep/transport]
          deny: [{pkg: hashkeep/, desc: "cluster imports only fsm, transport and internal"}]
        node-parts:
          files: ["${config-path}/cluster/internal/**", "!$test"]
          list-mode: lax
          deny: [{pkg: hashkeep/cluster$, desc: "the parts of a node know no Node"}]
        storage:
          files: ["${config-path}/cluster/internal/storage/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/, hashkeep/cluster/internal/storage/]
          deny: [{pkg: hashkeep/, desc: "the data folder lies below the rest of cluster"}]
        raft:
          files: [$all, "!$test", "!${config-path}/transport/**", "!**/cluster/internal/consensus/**", "!**/cluster/internal/storage/**", "!**/cluster/internal/roster/**"]
          list-mode: lax
          deny: [{pkg: github.com/hashicorp/raft, desc: "Raft is reached through cluster/internal/consensus, and its types through roster"}]
        resp:
          files: ["${config-path}/resp/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/, hashkeep/resp, hashkeep/fsm]
          deny: [{pkg: hashkeep/, desc: "resp imports only fsm and internal"}]
        client-side-parts:
          files: ["${config-path}/resp/internal/**", "!**/resp/internal/pipeline/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/, hashkeep/resp/internal/lean, hashkeep/resp/internal/socket]
          deny: [{pkg: hashkeep/, desc: "the server's parts know neither the server, the store nor each other"}]
        pipeline:
          files: ["${config-path}/resp/internal/pipeline/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/, hashkeep/resp/internal/stats]
          deny:
            - {pkg: hashkeep/, desc: "the pipeline sees the node and the client through its interfaces"}
            - {pkg: net, desc: "the pipeline knows no socket"}
        one-writer:
          files: ["${config-path}/resp/**", "${config-path}/fsm/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/tidwall/redcon, desc: "replies are written with internal/wire"}]
        tree:
          files: ["${config-path}/fsm/internal/tree/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/]
          deny: [{pkg: hashkeep/, desc: "the tree lies below the rest of fsm"}]
        index:
          files: ["${config-path}/fsm/internal/index/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/, hashkeep/fsm/internal/meter, hashkeep/fsm/internal/tree]
          deny: [{pkg: hashkeep/, desc: "an index sees the keyspace through its interfaces"}]
        keyspace:
          files: ["${config-path}/fsm/internal/keyspace/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/, hashkeep/fsm/internal/clock, hashkeep/fsm/internal/index, hashkeep/fsm/internal/keyspace, hashkeep/fsm/internal/meter, hashkeep/fsm/internal/sequence, hashkeep/fsm/internal/stream, hashkeep/fsm/internal/tree]
          deny: [{pkg: hashkeep/, desc: "the keyspace lies below the commands"}]
        commands:
          files: ["${config-path}/fsm/internal/commands/**", "!$test"]
          list-mode: lax
          allow: [hashkeep/internal/, hashkeep/fsm/internal/commands, hashkeep/fsm/internal/hll, hashkeep/fsm/internal/index, hashkeep/fsm/internal/keyspace, hashkeep/fsm/internal/meter, hashkeep/fsm/internal/reply, hashkeep/fsm/internal/stream]
          deny: [{pkg: hashkeep/, desc: "commands see only the keyspace"}]
    errcheck:
      exclude-functions:
        - (*github.com/redis/go-redis/v9.Client).Close
    gocritic:
      disabled-checks: [exitAfterDefer, ifElseChain]
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [hashkeep]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
