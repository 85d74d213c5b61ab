package resp

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"hashkeep/fsm"
	"hashkeep/internal/command"
	"hashkeep/internal/wire"
	"hashkeep/resp/internal/pipeline"
)

// mode says how a command fits into a pipeline and a transaction.
type mode byte

const (
	// barrier commands run once the commands before them are answered.
	barrier mode = iota
	// spliced commands run at once, and their replies join the open batch.
	// They change no state but what batch failure restores.
	spliced
	// data commands are the state machine's.
	data
)

// entry declares a command. A connection command has a handler, which appends
// exactly one reply to c.out, or has subcommands, named "parent|child".
type entry struct {
	command.Spec
	run  func(c *conn, args [][]byte)
	mode mode
	// control commands run inside MULTI instead of being queued.
	control bool
	// commits marks EXEC, which sends the open transaction.
	commits bool
	// whileListening commands run in RESP2's subscribed mode too.
	whileListening bool
	// keepsCaching says that the command's subcommands do not use up a CLIENT CACHING.
	keepsCaching bool
	// help has flags for the HELP subcommand, and gives one to a command that has a handler too.
	help command.Flags
	// secret commands have arguments that must not be shown.
	secret       bool
	subscription subscriptionChange
	// await waits before run is called, except inside MULTI. It may send, but writes no reply.
	await func(c *conn, args [][]byte)
	// foresee is for a command that changes how later ones are encoded. It is
	// called when the command is queued.
	foresee func(c *conn, args [][]byte)
	// refused is called in place of run behind a request that failed; see refusal.go.
	refused func(c *conn, args [][]byte)

	cmd    pipeline.Command // its ID is its place in table.all
	parent *entry
	subs   []*entry
}

// command is the entry, which may be nil, as the pipeline knows it.
func (e *entry) command() *pipeline.Command {
	if e == nil {
		return nil
	}
	return &e.cmd
}

// onServer makes a handler of one that needs no connection.
func onServer(run func(s *Server, out *wire.Writer, args [][]byte)) func(*conn, [][]byte) {
	return func(c *conn, args [][]byte) { run(c.srv, &c.out, args) }
}

const sessionFlags = command.Session

type table struct {
	all    []*entry // by name, with subcommands
	top    []*entry // by name, without
	byName map[string]*entry
	// unknown words the error for a command that is not here.
	unknown func(args [][]byte) string
}

func init() {
	for _, e := range newTable().all {
		if name, _, _ := strings.Cut(e.Name, "|"); e.mode != data {
			command.OfConnection[name] = true
		}
	}
}

func newTable() *table {
	declared := slices.Concat(sessionCommands(), transactionCommands(), clientCommands(), trackingCommands(),
		pubsubCommands(), replyCommands(), replicationCommands(),
		introspectionCommands(), infoCommands(), configCommands(), slowlogCommands(), raftCommands(), backupCommands())
	declared = slices.Concat(declared, scriptCommands(), unblockCommands(), aclCommands(), historyCommands(), monitorCommands(), clusterCommands())
	for _, spec := range fsm.Commands() {
		declared = append(declared, entry{Spec: *spec, mode: data})
	}
	return tableOf(declared)
}

func tableOf(declared []entry) *table {
	for _, e := range declared {
		if e.mode != data && e.Arity == -2 && e.run == nil || e.help != 0 {
			declared = append(declared, helpCommand(e))
		}
	}
	slices.SortFunc(declared, func(a, b entry) int { return strings.Compare(a.Name, b.Name) })

	t := &table{byName: map[string]*entry{}, unknown: unknownCommand}
	for i := range declared {
		e := &declared[i]
		e.cmd = pipeline.Command{Spec: &e.Spec, ID: i, Data: e.mode == data}
		t.all, t.byName[e.Name] = append(t.all, e), e
		if parent, _, isSub := strings.Cut(e.Name, "|"); isSub {
			e.parent = t.byName[parent]
			e.parent.subs = append(e.parent.subs, e)
		} else {
			t.top = append(t.top, e)
		}
	}
	return t
}

const maxNameBytes = 32

// find returns the command or "parent|child" of that name, in any case, or nil.
func (t *table) find(name []byte) *entry {
	var lower [maxNameBytes]byte
	if len(name) > len(lower) {
		return nil
	}
	for i, b := range name {
		if 'A' <= b && b <= 'Z' {
			b += 'a' - 'A'
		}
		lower[i] = b
	}
	return t.byName[string(lower[:len(name)])]
}

// recent remembers the last command that was looked up, since pipelines repeat theirs.
type recent struct {
	name  []byte
	entry *entry
}

// resolve returns the entry that args call for, and Redis's error if there is
// none or the arguments do not fit it.
func (t *table) resolve(args [][]byte, last *recent) (e *entry, problem string) {
	if e = last.entry; e == nil || !bytes.Equal(args[0], last.name) {
		if e = t.find(args[0]); e == nil || e.parent != nil {
			return nil, t.unknown(args)
		}
		last.name, last.entry = append(last.name[:0], args[0]...), e
	}
	if len(e.subs) > 0 && len(args) > 1 {
		i := slices.IndexFunc(e.subs, func(sub *entry) bool { return is(args[1], sub.Name[len(e.Name)+1:]) })
		if i < 0 {
			return nil, fmt.Sprintf("ERR unknown subcommand '%s'. Try %s HELP.", clip(args[1], maxEchoBytes), strings.ToUpper(e.Name))
		}
		e = e.subs[i]
	}
	if !e.Accepts(len(args)) {
		return e, wrongArity(e.Name)
	}
	return e, ""
}
