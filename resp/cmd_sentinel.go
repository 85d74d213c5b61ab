package resp

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"hashkeep/internal/admin"
	"hashkeep/internal/command"
	"hashkeep/internal/wire"
	"hashkeep/resp/internal/pubsub"
)

// sentinelCommands are the Sentinel port's own. The client port has none of them.
func sentinelCommands() []entry {
	const group, flags = "sentinel", sessionFlags
	entries := []entry{
		{Spec: command.Spec{Name: "sentinel", Arity: -2, Group: group, Summary: "Says which node clients are to connect to."}},
		{run: cmdSentinelAddr, Spec: command.Spec{
			Name: "sentinel|get-master-addr-by-name", Arity: 3, Flags: flags, Group: group, Syntax: "name",
			Summary: "Returns the host and port of the named node."}},
		{run: cmdSentinelMasters, Spec: command.Spec{
			Name: "sentinel|masters", Arity: 2, Flags: flags, Group: group,
			Summary: "Describes the named node, in a list of one."}},
		{run: byName(describeNamed), Spec: command.Spec{
			Name: "sentinel|master", Arity: 3, Flags: flags, Group: group, Syntax: "name",
			Summary: "Describes the named node."}},
		{run: byName(describeSentinels), Spec: command.Spec{
			Name: "sentinel|sentinels", Arity: 3, Flags: flags, Group: group, Syntax: "name",
			Summary: "Describes the Sentinel ports of the other nodes."}},
		{run: byName(listNoReplicas), Spec: command.Spec{
			Name: "sentinel|replicas", Arity: 3, Flags: flags, Group: group, Syntax: "name",
			Summary: "Returns an empty list, since every node takes writes."}},
		{run: byName(listNoReplicas), Spec: command.Spec{
			Name: "sentinel|slaves", Arity: 3, Flags: flags, Group: group, Syntax: "name",
			Summary: "Is an older name of REPLICAS."}},
		{run: byName(reportQuorum), Spec: command.Spec{
			Name: "sentinel|ckquorum", Arity: 3, Flags: flags, Group: group, Syntax: "name",
			Summary: "Answers OK if this node reaches a quorum."}},
		{run: onServer(cmdSentinelMyID), Spec: command.Spec{
			Name: "sentinel|myid", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns the ID by which the other Sentinel ports list this one."}},
		{run: onServer(cmdSentinelRole), Spec: command.Spec{
			Name: "role", Arity: 1, Flags: flags | command.Fast | command.InAdmin, Group: "server",
			Summary: "Answers sentinel, with the name by which clients ask for the cluster."}},
		{run: onServer(cmdSentinelInfo), Spec: command.Spec{
			Name: "info", Arity: -1, Flags: flags | command.Dangerous, Group: "server", Syntax: "[section ...]",
			Summary: "Reports on this port. It needs no quorum."}},
		{run: subscribeToSentinel(pubsub.Channel, "subscribe"), subscription: begins, Spec: command.Spec{
			Name: "subscribe", Arity: -2, Rights: command.ToSubscribe, Group: "pubsub", Syntax: "channel [channel ...]",
			Summary: "Listens to channels, of which +switch-master and +sdown have messages."}},
		{run: subscribeToSentinel(pubsub.Pattern, "psubscribe"), subscription: begins, Spec: command.Spec{
			Name: "psubscribe", Arity: -2, Rights: command.ToSubscribeBy, Group: "pubsub", Syntax: "pattern [pattern ...]",
			Summary: "Listens to the channels that match patterns."}},
	}
	for _, name := range []string{"config", "debug", "failover", "flushconfig", "monitor", "remove", "reset", "set", "simulate-failure"} {
		entries = append(entries, entry{run: refuseSentinelChange, Spec: command.Spec{
			Name: "sentinel|" + name, Arity: -2, Flags: flags, Group: group, Summary: "Is refused, since the port is read-only."}})
	}
	return entries
}

func refuseSentinelChange(c *conn, args [][]byte) {
	c.out.Error("ERR SENTINEL " + strings.ToUpper(string(args[1])) + " is refused: the Sentinel port is read-only. " +
		"The cluster replaces the named node by itself when that fails or stops, and flags hold the settings")
}

func cmdSentinelAddr(c *conn, args [][]byte) {
	switch d, ok := consult(c); {
	case !ok:
	case string(args[2]) != c.srv.sentinel.Name:
		c.out.NullArray()
	default:
		c.out.Array(2)
		c.out.String(hostPort(d.Addr())...)
	}
}

func cmdSentinelMasters(c *conn, _ [][]byte) {
	if d, ok := consult(c); ok {
		c.out.Array(1)
		describeNamed(c.srv, &c.out, d)
	}
}

// byName makes the handler of a subcommand whose argument is the cluster's name.
func byName(answer func(*Server, *wire.Writer, admin.Directory)) func(*conn, [][]byte) {
	return func(c *conn, args [][]byte) {
		switch d, ok := consult(c); {
		case !ok:
		case string(args[2]) != c.srv.sentinel.Name:
			c.out.Error("ERR No such master with that name")
		default:
			answer(c.srv, &c.out, d)
		}
	}
}

// writeRecord keeps Redis's order of the first five fields, which Predis reads by position.
func writeRecord(out *wire.Writer, name, addr, runID, flags string, more ...string) {
	at := hostPort(addr)
	out.Map(5 + len(more)/2)
	out.String("name", name, "ip", at[0], "port", at[1], "runid", runID, "flags", flags)
	out.String(more...)
}

// publicID stands for a member, in the form of Redis's run IDs.
func publicID(cluster, member string) string {
	sum := sha256.Sum256([]byte(cluster + " " + member))
	return hex.EncodeToString(sum[:20])
}

func otherSentinels(d admin.Directory, self string) []admin.Contact {
	return slices.DeleteFunc(slices.Clone(d.Nodes), func(c admin.Contact) bool { return c.ID == self || c.Sentinel == "" })
}

func describeNamed(s *Server, out *wire.Writer, d admin.Directory) {
	status := s.node.Status()
	writeRecord(out, s.sentinel.Name, d.Addr(), publicID(d.ClusterID, d.Named), "master",
		"role-reported", "master", "config-epoch", strconv.FormatUint(d.Epoch, 10), "num-slaves", "0",
		"num-other-sentinels", strconv.Itoa(len(otherSentinels(d, status.ID))), "quorum", strconv.Itoa(status.Voters/2+1))
}

func describeSentinels(s *Server, out *wire.Writer, d admin.Directory) {
	others, down := otherSentinels(d, s.node.Status().ID), s.sentinel.Guide.Unreached()
	out.Array(len(others))
	for _, other := range others {
		id, flags := publicID(d.ClusterID, other.ID), "sentinel"
		if slices.Contains(down, other.ID) {
			flags = "s_down,sentinel"
		}
		writeRecord(out, id, other.Sentinel, id, flags)
	}
}

func listNoReplicas(_ *Server, out *wire.Writer, _ admin.Directory) { out.Array(0) }

func reportQuorum(_ *Server, out *wire.Writer, _ admin.Directory) {
	out.Status("OK This node reaches a quorum")
}

func cmdSentinelMyID(s *Server, out *wire.Writer, _ [][]byte) {
	status := s.node.Status()
	out.String(publicID(status.ClusterID, status.ID))
}

func cmdSentinelRole(s *Server, out *wire.Writer, _ [][]byte) {
	out.Array(2)
	out.String("sentinel")
	out.Array(1)
	out.String(s.sentinel.Name)
}

func cmdSentinelInfo(s *Server, out *wire.Writer, args [][]byte) {
	asked := func(section string) bool {
		return len(args) == 1 || slices.ContainsFunc(args[1:], func(arg []byte) bool {
			return is(arg, section) || is(arg, "all") || is(arg, "everything") || is(arg, "default")
		})
	}
	var r report
	if asked("server") {
		_, port := s.listenAddr()
		r.WriteString("# Server\r\n")
		r.text("redis_version", redisVersion)
		r.text("redis_mode", "sentinel")
		r.text("tcp_port", port)
	}
	if asked("sentinel") {
		if r.Len() > 0 {
			r.WriteString("\r\n")
		}
		r.WriteString("# Sentinel\r\n")
		d, status := s.sentinel.Guide.Directory(), s.node.Status()
		known := d.Named != "" && status.Leader != ""
		if r.flag("sentinel_masters", known); known {
			r.text("master0", fmt.Sprintf("name=%s,status=ok,address=%s,slaves=0,sentinels=%d",
				s.sentinel.Name, d.Addr(), len(otherSentinels(d, status.ID))+1))
		}
	}
	out.Text(r.String())
}

func subscribeToSentinel(kind pubsub.Kind, word string) func(*conn, [][]byte) {
	return func(c *conn, args [][]byte) {
		names := texts(args[1:])
		if problem := c.checkSubscriptions(kind, names); problem != "" {
			c.out.Error(problem)
		} else if confirmQuorum(c) {
			c.srv.hub.Subscribe(&c.subscriber, kind, names, func(name string) { c.confirm(kind, word, &name) })
		}
	}
}
