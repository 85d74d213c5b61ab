package resp

import (
	"encoding/json"

	"hashkeep/internal/admin"
	"hashkeep/internal/command"
	"hashkeep/internal/wire"
)

func raftCommands() []entry {
	const group, flags = "server", command.Admin | command.NoMulti
	return []entry{
		{Spec: command.Spec{Name: "raft", Arity: -2, Group: group, Summary: "Inspects and changes the cluster."}},
		{run: onNode(cmdRaftSnapshot), Spec: command.Spec{
			Name: "raft|snapshot", Arity: 2, Flags: flags | command.Stale, Group: group,
			Summary: "Takes a snapshot on this node, and answers when it is on disk."}},
		{run: onNode(cmdRaftDigest), Spec: command.Spec{
			Name: "raft|digest", Arity: 2, Flags: flags | command.Stale, Group: group,
			Summary: "Returns this node's applied index and a hash of its state at that index."}},
		{run: onNode(cmdRaftStatus), Spec: command.Spec{
			Name: "raft|status", Arity: 2, Flags: flags | sessionFlags, Group: group,
			Summary: "Returns the state of every member, as JSON."}},
		{run: onNode(cmdRaftAdd), Spec: command.Spec{
			Name: "raft|add", Arity: -4, Flags: flags, Group: group, Syntax: "id peer-address [NONVOTER]",
			Summary: "Adds a member, which votes once it has caught up unless it is a NONVOTER."}},
		{run: onNode(cmdRaftRemove), Spec: command.Spec{
			Name: "raft|remove", Arity: 3, Flags: flags, Group: group, Syntax: "id",
			Summary: "Removes a member."}},
		{run: onNode(cmdRaftTransfer), Spec: command.Spec{
			Name: "raft|transfer", Arity: -2, Flags: flags, Group: group, Syntax: "[id]",
			Summary: "Hands leadership to another member."}},
		{run: onServer(cmdCluster), mode: spliced, Spec: command.Spec{
			Name: "cluster", Arity: -2, Flags: sessionFlags, Group: group, Syntax: "subcommand [arg ...]",
			Summary: "Answers that cluster support is disabled, which tells clients to connect as to one server."}},
	}
}

func cmdCluster(_ *Server, out *wire.Writer, _ [][]byte) {
	out.Error("ERR This instance has cluster support disabled")
}

// confirm replies +OK unless the node has failed.
func confirm(out *wire.Writer, err error) error {
	if err == nil {
		out.OK()
	}
	return err
}

func cmdRaftSnapshot(s *Server, out *wire.Writer, _ [][]byte) error {
	return confirm(out, s.node.Snapshot())
}

func cmdRaftDigest(s *Server, out *wire.Writer, _ [][]byte) error {
	if err := s.node.AwaitApplied(0); err != nil {
		return err
	}
	view := s.store.View()
	defer view.Release()
	out.Array(2)
	out.Int(int64(view.Index()))
	out.String(view.Digest())
	return nil
}

func cmdRaftStatus(s *Server, out *wire.Writer, _ [][]byte) error {
	status, err := json.Marshal(s.node.Cluster())
	if err == nil {
		out.Bulk(status)
	}
	return err
}

func cmdRaftAdd(s *Server, out *wire.Writer, args [][]byte) error {
	replica := len(args) == 5 && is(args[4], "nonvoter")
	if len(args) > 4 && !replica {
		out.Error(errSyntax)
		return nil
	}
	return confirm(out, s.node.AddMember(admin.Peer{ID: string(args[2]), Addr: string(args[3])}, replica))
}

func cmdRaftRemove(s *Server, out *wire.Writer, args [][]byte) error {
	return confirm(out, s.node.RemoveMember(string(args[2])))
}

func cmdRaftTransfer(s *Server, out *wire.Writer, args [][]byte) error {
	switch len(args) {
	case 2:
		return confirm(out, s.node.TransferLeader(""))
	case 3:
		return confirm(out, s.node.TransferLeader(string(args[2])))
	}
	out.Error(errSyntax)
	return nil
}
