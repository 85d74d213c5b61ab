// Package transport carries bytes between nodes, over one peer port.
//
// A Network dials and accepts connections. Each opens with a greeting that
// names both ends, their cluster and a channel, and then carries checksummed
// frames. With a secret, all of it runs inside TLS 1.3.
//
// Raft implements raft.Transport on one channel. It also keeps the promise on
// which leases rest (see votes.go) and shields hashicorp/raft from the inputs
// that it mishandles (see receive.go). No time limit here depends on a message's
// size (see socket.go and receipts.go).
//
// A caller's duties, in order: Listen; Handle the control channel; SetCluster
// once the cluster's identity is known; NewRaft; Start it once its Local can
// answer; Close the Network last.
package transport
