package resp

import (
	"slices"

	"hashkeep/internal/codec"
	"hashkeep/internal/command"
	"hashkeep/internal/wire"
)

func slowlogCommands() []entry {
	const group, flags = "server", sessionFlags | command.Admin
	return []entry{
		{Spec: command.Spec{Name: "slowlog", Arity: -2, Group: group, Summary: "Shows this node's slow commands."}},
		{run: onServer(cmdSlowlogGet), Spec: command.Spec{
			Name: "slowlog|get", Arity: -2, Flags: flags, Group: group, Syntax: "[count]",
			Summary: "Returns the latest slow commands, newest first."}},
		{run: onServer(cmdSlowlogLen), Spec: command.Spec{
			Name: "slowlog|len", Arity: 2, Flags: flags, Group: group,
			Summary: "Counts the slow commands that are kept."}},
		{run: onServer(cmdSlowlogReset), Spec: command.Spec{
			Name: "slowlog|reset", Arity: 2, Flags: flags, Group: group,
			Summary: "Forgets the slow commands."}},
		{Spec: command.Spec{Name: "latency", Arity: -2, Group: group, Summary: "Shows this node's latency."}},
		{run: onServer(cmdLatencyHistogram), Spec: command.Spec{
			Name: "latency|histogram", Arity: -2, Flags: flags, Group: group, Syntax: "[command ...]",
			Summary: "Returns how long commands took, as cumulative counts by microseconds."}},
		{run: onServer(cmdLatencyLatest), Spec: command.Spec{
			Name: "latency|latest", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns no events, as Redis does with its latency monitor off."}},
	}
}

func cmdSlowlogGet(s *Server, out *wire.Writer, args [][]byte) {
	count, ok := int64(10), true
	if len(args) > 3 {
		out.Error("ERR unknown subcommand or wrong number of arguments for '" + string(args[1]) + "'. Try SLOWLOG HELP.")
		return
	}
	if len(args) == 3 {
		count, ok = codec.ParseInt(args[2])
	}
	if !ok || count < -1 {
		out.Error("ERR count should be greater than or equal to -1")
		return
	}
	commands := s.slowlog.All()
	slices.Reverse(commands)
	if count >= 0 && count < int64(len(commands)) {
		commands = commands[:count]
	}
	out.Array(len(commands))
	for _, slow := range commands {
		out.Array(6)
		out.Int(slow.ID)
		out.Int(slow.UnixTime)
		out.Int(slow.Took.Microseconds())
		out.Array(len(slow.Args))
		out.String(slow.Args...)
		out.String(slow.Addr, slow.Name)
	}
}

func cmdSlowlogLen(s *Server, out *wire.Writer, _ [][]byte) { out.Int(int64(len(s.slowlog.All()))) }

func cmdSlowlogReset(s *Server, out *wire.Writer, _ [][]byte) {
	s.slowlog.Reset()
	out.OK()
}

func cmdLatencyLatest(_ *Server, out *wire.Writer, _ [][]byte) { out.Array(0) }

func cmdLatencyHistogram(s *Server, out *wire.Writer, args [][]byte) {
	entries := s.table.all
	if len(args) > 2 {
		entries = nil
		for _, e := range s.table.named(args[2:]) {
			entries = append(append(entries, e), e.subs...)
		}
	}
	entries = slices.DeleteFunc(slices.Clone(entries), func(e *entry) bool { return s.stats.Of(e.cmd.ID).Calls == 0 })
	out.Map(len(entries))
	for _, e := range entries {
		t := s.stats.Of(e.cmd.ID)
		out.String(e.Name)
		out.Map(2)
		out.String("calls")
		out.Int(int64(t.Calls))
		out.String("histogram_usec")
		out.Map(len(slices.DeleteFunc(slices.Clone(t.Latency[:]), func(n uint64) bool { return n == 0 })))
		var sum uint64
		for i, n := range t.Latency {
			if sum += n; n > 0 {
				out.Int(1 << i)
				out.Int(int64(sum))
			}
		}
	}
}
