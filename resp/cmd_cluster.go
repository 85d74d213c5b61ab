package resp

import (
	"strings"

	"hashkeep/internal/command"
	"hashkeep/internal/keyslot"
	"hashkeep/internal/wire"
)

// clusterRefusal is the summary of each subcommand that makes no sense for one fixed shard.
const clusterRefusal = "Is refused, since there is one shard, which chooses its master itself."

// clusterCommands work at the cluster port. The client port's answer to them tells
// clients to connect as to one server.
func clusterCommands() []entry {
	const group, flags = "cluster", sessionFlags
	entries := []entry{
		{run: func(c *conn, _ [][]byte) { c.out.OK() }, Spec: command.Spec{
			Name: "asking", Arity: 1, Flags: flags | command.Fast | command.InConnection,
			Summary: "Answers OK, since every node serves every slot."}},
		{run: withShard(shard.writeSlots), await: awaitMaster, Spec: command.Spec{
			Name: "cluster|slots", Arity: 2, Flags: flags,
			Summary: "Returns one range of all slots, with its master and the replicas that answer."}},
		{run: withShard(shard.writeShards), await: awaitMaster, Spec: command.Spec{
			Name: "cluster|shards", Arity: 2, Flags: flags,
			Summary: "Describes the one shard and its nodes."}},
		{run: withShard(shard.writeNodes), await: awaitMaster, Spec: command.Spec{
			Name: "cluster|nodes", Arity: 2, Flags: flags,
			Summary: "Describes each node in a line."}},
		{run: cmdClusterReplicas, await: awaitMaster, Spec: command.Spec{
			Name: "cluster|replicas", Arity: 3, Flags: flags | command.Admin, Syntax: "node-id",
			Summary: "Returns those lines for the master's replicas."}},
		{run: cmdClusterReplicas, await: awaitMaster, Spec: command.Spec{
			Name: "cluster|slaves", Arity: 3, Flags: flags | command.Admin, Syntax: "node-id",
			Summary: "Is an older name of REPLICAS."}},
		{run: cmdClusterInfo, await: awaitMasterUnlessCutOff, Spec: command.Spec{
			Name: "cluster|info", Arity: 2, Flags: flags,
			Summary: "Reports the state, which is fail at a node without a quorum."}},
		{run: cmdClusterMyID, Spec: command.Spec{
			Name: "cluster|myid", Arity: 2, Flags: flags,
			Summary: "Returns this node's ID of 40 hex digits."}},
		{run: cmdClusterMyShardID, Spec: command.Spec{
			Name: "cluster|myshardid", Arity: 2, Flags: flags,
			Summary: "Returns the shard's ID."}},
		{run: func(c *conn, args [][]byte) { c.out.Int(int64(keyslot.Of(args[2]))) }, Spec: command.Spec{
			Name: "cluster|keyslot", Arity: 3, Flags: flags, Syntax: "key",
			Summary: "Returns a key's slot."}},
	}
	for name, arity := range map[string]int{
		"addslots": -3, "addslotsrange": -4, "bumpepoch": 2, "delslots": -3, "delslotsrange": -4, "failover": -2, "flushslots": 2,
		"forget": 3, "meet": -4, "replicate": 3, "reset": -2, "saveconfig": 2, "set-config-epoch": 3, "setslot": -4,
	} {
		entries = append(entries, entry{run: refuseTopologyChange, Spec: command.Spec{
			Name: "cluster|" + name, Arity: arity, Flags: flags | command.Admin, Summary: clusterRefusal}})
	}
	for name, arity := range map[string]int{"countkeysinslot": 3, "getkeysinslot": 4} {
		entries = append(entries, entry{run: refuseSlotListing, Spec: command.Spec{Name: "cluster|" + name, Arity: arity, Flags: flags, Summary: clusterRefusal}})
	}
	for i := range entries {
		entries[i].run, entries[i].Group = atClusterPort(entries[i].run), group
	}
	return append(entries, entry{Spec: command.Spec{Name: "cluster", Arity: -2, Group: group, Summary: "Describes the nodes to clients in cluster mode."}})
}

func atClusterPort(run func(*conn, [][]byte)) func(*conn, [][]byte) {
	return func(c *conn, args [][]byte) {
		if c.port == nil {
			c.out.Error("ERR This instance has cluster support disabled")
		} else {
			run(c, args)
		}
	}
}

// withShard makes the handler that follows awaitMaster.
func withShard(write func(shard, *wire.Writer)) func(*conn, [][]byte) {
	return func(c *conn, _ [][]byte) {
		switch sh, level := c.port.review(), c.srv.store.Level(); {
		case c.closing.Load(): // it has hung up
		case level < topologyLevel:
			c.out.Error(levelError("cluster", topologyLevel, level))
		case len(sh.nodes) == 0:
			c.out.Error("CLUSTERDOWN the leader has named no node that has a cluster port; 'hashkeep status' shows which are fit to serve")
		default:
			write(sh, &c.out)
		}
	}
}

func cmdClusterReplicas(c *conn, args [][]byte) {
	withShard(func(sh shard, out *wire.Writer) { sh.writeReplicas(out, args[2]) })(c, args)
}

func awaitMasterUnlessCutOff(c *conn, args [][]byte) {
	if !c.srv.quorum.cutOff() {
		awaitMaster(c, args)
	}
}

func cmdClusterInfo(c *conn, _ [][]byte) {
	if !c.closing.Load() {
		c.port.review().writeInfo(&c.out, !c.srv.quorum.cutOff() && c.srv.store.Level() >= topologyLevel)
	}
}

func cmdClusterMyID(c *conn, args [][]byte) { cmdSentinelMyID(c.srv, &c.out, args) }

func cmdClusterMyShardID(c *conn, _ [][]byte) {
	c.out.String(publicID(c.srv.node.Status().ClusterID, ""))
}

func refuseTopologyChange(c *conn, args [][]byte) {
	c.out.Error("ERR CLUSTER " + strings.ToUpper(string(args[1])) + " is refused: Hashkeep is one shard with all slots, " +
		"and replaces its master by itself when that fails or stops; 'hashkeep member' adds and removes nodes")
}

func refuseSlotListing(c *conn, args [][]byte) {
	c.out.Error("ERR CLUSTER " + strings.ToUpper(string(args[1])) + " is not supported: Hashkeep is one shard, and does not keep keys by slot; use DBSIZE or SCAN")
}
