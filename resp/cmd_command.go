package resp

import (
	"slices"
	"strings"

	"hashkeep/internal/acl"
	"hashkeep/internal/command"
	"hashkeep/internal/glob"
	"hashkeep/internal/wire"
	"hashkeep/resp/internal/pipeline"
)

func introspectionCommands() []entry {
	const group, flags = "server", sessionFlags | command.InConnection
	return []entry{
		{run: onServer(cmdCommandInfo), help: command.InConnection, Spec: command.Spec{
			Name: "command", Arity: -1, Flags: flags, Group: group,
			Summary: "Describes every command."}},
		{run: onServer(cmdCommandCount), Spec: command.Spec{
			Name: "command|count", Arity: 2, Flags: flags, Group: group,
			Summary: "Counts the commands."}},
		{run: onServer(cmdCommandInfo), Spec: command.Spec{
			Name: "command|info", Arity: -2, Flags: flags, Group: group, Syntax: "[command ...]",
			Summary: "Returns the arity, flags and key positions of commands."}},
		{run: onServer(cmdCommandDocs), Spec: command.Spec{
			Name: "command|docs", Arity: -2, Flags: flags, Group: group, Syntax: "[command ...]",
			Summary: "Returns the summary and arguments of commands."}},
		{run: onServer(cmdCommandList), Spec: command.Spec{
			Name: "command|list", Arity: -2, Flags: flags, Group: group, Syntax: "[FILTERBY PATTERN|ACLCAT|MODULE value]",
			Summary: "Returns the names of commands."}},
		{run: onServer(cmdCommandGetKeys), Spec: command.Spec{
			Name: "command|getkeys", Arity: -3, Flags: flags, Group: group, Syntax: "command [arg ...]",
			Summary: "Picks the keys out of a request."}},
	}
}

func helpCommand(parent entry) entry {
	help := func(s *Server, out *wire.Writer, _ [][]byte) {
		subs := s.table.byName[parent.Name].subs
		out.Array(1 + 2*len(subs))
		out.Status(strings.ToUpper(parent.Name) + " takes these subcommands:")
		for _, sub := range subs {
			out.Status(strings.TrimSpace(strings.ToUpper(sub.Name[len(parent.Name)+1:]) + " " + sub.Syntax))
			out.Status("    " + sub.Summary)
		}
	}
	return entry{run: onServer(help), Spec: command.Spec{
		Name: parent.Name + "|help", Arity: 2, Flags: sessionFlags | parent.help, Group: parent.Group, Summary: "Lists the subcommands."}}
}

// named returns the known commands among names, each once.
func (t *table) named(names [][]byte) (entries []*entry) {
	for _, name := range names {
		if e := t.find(name); e != nil && !slices.Contains(entries, e) {
			entries = append(entries, e)
		}
	}
	return entries
}

func cmdCommandCount(s *Server, out *wire.Writer, _ [][]byte) { out.Int(int64(len(s.table.top))) }

func cmdCommandInfo(s *Server, out *wire.Writer, args [][]byte) {
	if len(args) <= 2 {
		describeCommands(out, s.table.top)
		return
	}
	out.Array(len(args) - 2)
	for _, name := range args[2:] {
		if !out.Admits(0) {
			return
		}
		if e := s.table.find(name); e != nil {
			describeCommand(out, e)
		} else {
			out.Null()
		}
	}
}

func cmdCommandDocs(s *Server, out *wire.Writer, args [][]byte) {
	if len(args) == 2 {
		documentCommands(out, s.table.top)
	} else {
		documentCommands(out, s.table.named(args[2:]))
	}
}

func cmdCommandList(s *Server, out *wire.Writer, args [][]byte) {
	var wanted func(*entry) bool
	switch filtered := len(args) == 5 && is(args[2], "filterby"); {
	case len(args) == 2:
		wanted = func(*entry) bool { return true }
	case filtered && is(args[3], "pattern"):
		wanted = func(e *entry) bool { return glob.MatchFold(args[4], []byte(e.Name)) }
	case filtered && is(args[3], "aclcat"):
		category := "@" + strings.ToLower(string(args[4]))
		wanted = func(e *entry) bool { return slices.Contains(acl.Categories(&e.Spec), category) }
	case filtered && is(args[3], "module"):
		wanted = func(*entry) bool { return false }
	default:
		out.Error(errSyntax)
		return
	}
	var names []string
	for _, e := range s.table.all {
		if wanted(e) {
			names = append(names, e.Name)
		}
	}
	out.Array(len(names))
	out.String(names...)
}

func cmdCommandGetKeys(s *Server, out *wire.Writer, args [][]byte) {
	switch e, problem := s.table.resolve(args[2:], new(recent)); {
	case e == nil:
		out.Error("ERR Invalid command specified")
	case !e.HasKeys():
		out.Error("ERR The command has no key arguments")
	case problem != "":
		out.Error("ERR Invalid number of arguments specified for command")
	default:
		keys := pipeline.AppendKeys(nil, &e.Spec, args[2:])
		if len(keys) == 0 && e.Flags&command.Script == 0 { // Only a script may have none.
			out.Error("ERR Invalid arguments specified for command")
			return
		}
		out.Array(len(keys))
		out.String(keys...)
	}
}
