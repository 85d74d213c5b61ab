package resp

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"hashkeep/internal/keyslot"
	"hashkeep/internal/wire"
)

// shard is the cluster as the cluster port shows it.
type shard struct {
	nodes  []shardNode // the master first; empty if there is none
	epoch  uint64
	tls    bool
	unsure bool // the former master is left out, but may yet answer
}

type shardNode struct {
	id, member     string
	host, port     string
	myself, failed bool
}

// addr has no brackets round an IPv6 host, as in Redis.
func (n shardNode) addr() string { return n.host + ":" + n.port }

func (n shardNode) writePort(out *wire.Writer) {
	port, _ := strconv.Atoi(n.port) // its node has checked it
	out.Int(int64(port))
}

func writeAllSlots(out *wire.Writer) {
	out.Int(0)
	out.Int(keyslot.Count - 1)
}

func (sh shard) writeSlots(out *wire.Writer) {
	sound := slices.DeleteFunc(slices.Clone(sh.nodes), func(n shardNode) bool { return n.failed })
	out.Array(1)
	out.Array(2 + len(sound))
	writeAllSlots(out)
	for _, n := range sound {
		out.Array(4)
		out.String(n.host)
		n.writePort(out)
		out.String(n.id)
		out.Map(0)
	}
}

func (sh shard) writeShards(out *wire.Writer) {
	portName := "port"
	if sh.tls {
		portName = "tls-port"
	}
	out.Array(1)
	out.Map(2)
	out.String("slots")
	out.Array(2)
	writeAllSlots(out)
	out.String("nodes")
	out.Array(len(sh.nodes))
	for i, n := range sh.nodes {
		role, health := "master", "online"
		if i > 0 {
			role = "replica"
		}
		if n.failed {
			health = "fail"
		}
		out.Map(7)
		out.String("id", n.id, portName)
		n.writePort(out)
		out.String("ip", n.host, "endpoint", n.host, "role", role, "replication-offset")
		out.Int(0) // no node is preferred for being ahead
		out.String("health", health)
	}
}

// line describes the ith node as CLUSTER NODES does. There is no bus, so its port is 0.
func (sh shard) line(i int) string {
	n := sh.nodes[i]
	flags, master, link, slots := "slave", sh.nodes[0].id, "connected", ""
	if i == 0 {
		flags, master, slots = "master", "-", fmt.Sprintf(" 0-%d", keyslot.Count-1)
	}
	if n.myself {
		flags = "myself," + flags
	}
	if n.failed {
		flags, link = flags+",fail", "disconnected"
	}
	return fmt.Sprintf("%s %s@0 %s %s 0 0 %d %s%s", n.id, n.addr(), flags, master, sh.epoch, link, slots)
}

func (sh shard) writeNodes(out *wire.Writer) {
	var text strings.Builder
	for i := range sh.nodes {
		text.WriteString(sh.line(i) + "\n")
	}
	out.Text(text.String())
}

func (sh shard) writeReplicas(out *wire.Writer, id []byte) {
	switch i := slices.IndexFunc(sh.nodes, func(n shardNode) bool { return n.id == string(id) }); {
	case i < 0:
		out.Error("ERR Unknown node " + clip(id, maxEchoBytes))
	case i > 0:
		out.Error("ERR The specified node is not a master")
	default:
		out.Array(len(sh.nodes) - 1)
		for i := 1; i < len(sh.nodes); i++ {
			out.String(sh.line(i))
		}
	}
}

func (sh shard) writeInfo(out *wire.Writer, serves bool) {
	masters := int64(min(len(sh.nodes), 1))
	state, assigned, failing := "ok", masters*keyslot.Count, int64(0)
	if !serves || masters == 0 {
		state, failing = "fail", assigned
	}
	var r report
	r.text("cluster_state", state)
	r.int("cluster_slots_assigned", assigned)
	r.int("cluster_slots_ok", assigned-failing)
	r.int("cluster_slots_pfail", 0)
	r.int("cluster_slots_fail", failing)
	r.int("cluster_known_nodes", int64(max(len(sh.nodes), 1)))
	r.int("cluster_size", masters)
	r.uint("cluster_current_epoch", sh.epoch)
	r.uint("cluster_my_epoch", sh.epoch)
	out.Text(r.String())
}
