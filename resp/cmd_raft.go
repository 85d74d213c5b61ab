package resp

import (
	"bytes"
	"cmp"
	"encoding/json"
	"log/slog"

	"hashkeep/internal/admin"
	"hashkeep/internal/command"
)

func raftCommands() []entry {
	const group, flags = "server", command.Admin | command.NoMulti
	return []entry{
		{Spec: command.Spec{Name: "raft", Arity: -2, Group: group, Summary: "Inspects and changes the cluster."}},
		{run: cmdRaftSnapshot, Spec: command.Spec{
			Name: "raft|snapshot", Arity: 2, Flags: flags | command.Stale, Group: group,
			Summary: "Takes a snapshot on this node, and answers when it is on disk."}},
		{run: cmdRaftDigest, Spec: command.Spec{
			Name: "raft|digest", Arity: 2, Flags: flags | command.Stale, Group: group,
			Summary: "Returns this node's applied index and a hash of its state at that index."}},
		{run: cmdRaftStatus, Spec: command.Spec{
			Name: "raft|status", Arity: 2, Flags: flags | sessionFlags, Group: group,
			Summary: "Returns the state of every member, as JSON."}},
		{run: cmdRaftAdd, Spec: command.Spec{
			Name: "raft|add", Arity: -4, Flags: flags, Group: group, Syntax: "id peer-address [NONVOTER]",
			Summary: "Adds a member, which votes once it has caught up unless it is a NONVOTER."}},
		{run: cmdRaftRemove, Spec: command.Spec{
			Name: "raft|remove", Arity: 3, Flags: flags, Group: group, Syntax: "id",
			Summary: "Removes a member."}},
		{run: cmdRaftTransfer, Spec: command.Spec{
			Name: "raft|transfer", Arity: -2, Flags: flags, Group: group, Syntax: "[id]",
			Summary: "Hands leadership to another member."}},
	}
}

func cmdRaftSnapshot(c *conn, _ [][]byte) { c.answer(c.srv.node.Snapshot()) }

func cmdRaftDigest(c *conn, _ [][]byte) {
	if err := c.srv.node.AwaitApplied(0); err != nil {
		c.answer(err)
		return
	}
	view := c.srv.store.View()
	defer view.Release()
	c.out.Array(2)
	c.out.Int(int64(view.Index()))
	c.out.String(view.Digest())
}

func cmdRaftStatus(c *conn, _ [][]byte) {
	if status, err := json.Marshal(c.srv.node.Cluster()); err != nil {
		c.answer(err)
	} else {
		c.out.Bulk(status)
	}
}

func cmdRaftAdd(c *conn, args [][]byte) {
	if replica := len(args) == 5 && is(args[4], "nonvoter"); len(args) > 4 && !replica {
		c.out.Error(errSyntax)
	} else {
		p := admin.Peer{ID: string(args[2]), Addr: string(args[3])}
		c.answer(c.audit(c.srv.node.AddMember(p, replica), "a client added a member", slog.String("id", p.ID), slog.String("addr", p.Addr), slog.Bool("replica", replica)))
	}
}

func cmdRaftRemove(c *conn, args [][]byte) {
	id := string(args[2])
	c.answer(c.audit(c.srv.node.RemoveMember(id), "a client removed a member", slog.String("id", id)))
}

func cmdRaftTransfer(c *conn, args [][]byte) {
	if len(args) > 3 {
		c.out.Error(errSyntax)
	} else {
		id := string(bytes.Join(args[2:], nil))
		c.answer(c.audit(c.srv.node.TransferLeader(id), "a client had leadership handed over", slog.String("to", cmp.Or(id, "any voter"))))
	}
}
