package commands

import (
	"strings"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/stream"
	"hashkeep/internal/command"
)

var streamGroupCommands = []row{
	{"xgroup", level3, -2, writes | plain, noKeys, toWrite, byRequest, nil, "subcommand [argument ...]", "Manages the consumer groups of a stream."},
	{"xgroup|create", level3, -5, grows, subcommandKey, toWrite, byRequest, xgroupCreate, "key group id|$ [MKSTREAM] [ENTRIESREAD count]", "Adds a group that reads the entries after an ID."},
	{"xgroup|setid", level3, -5, writes | wakes, subcommandKey, toWrite, byRequest, xgroupSetID, "key group id|$ [ENTRIESREAD count]", "Sets the ID after which a group reads."},
	{"xgroup|destroy", level3, 4, writes | wakes, subcommandKey, toWrite, byRequest, xgroupDestroy, "key group", "Deletes a group."},
	{"xgroup|createconsumer", level3, 5, grows, subcommandKey, toWrite, byRequest, xgroupCreateConsumer, "key group consumer", "Adds a consumer to a group."},
	{"xgroup|delconsumer", level3, 5, writes, subcommandKey, toWrite, byKeys, xgroupDelConsumer, "key group consumer", "Deletes a consumer with its pending entries."},
	{"xgroup|help", level3, 2, command.Session, noKeys, toRead, byRequest, subcommandHelp, "", "Lists the subcommands of XGROUP."},
	{"xack", level3, -4, writes | fast, oneKey, toWrite, byRequest, xack, "key group id [id ...]", "Acknowledges entries, which are then no longer pending."},
}

// subcommandHelp lists the rows that share the running command's parent.
func subcommandHelp(x *Context, _ [][]byte) {
	parent, _, _ := strings.Cut(x.spec.Name, "|")
	lines := []string{strings.ToUpper(parent) + " <subcommand> [<arg> ...]. Subcommands are:"}
	for _, spec := range subcommands[parent] {
		lines = append(lines, strings.TrimSpace(strings.ToUpper(spec.Name[len(parent)+1:])+" "+spec.Syntax), "    "+spec.Summary)
	}
	x.Array(len(lines))
	for _, line := range lines {
		x.Status(line)
	}
}

// subcommands is filled by init, since the table refers to the handler that reads it.
var subcommands = map[string][]*command.Spec{}

func init() {
	for _, def := range definitions {
		if parent, _, isSub := strings.Cut(def.Name, "|"); isSub {
			subcommands[parent] = append(subcommands[parent], &def.Spec)
		}
	}
}

// membership is a stream and one of its groups, opened for a change.
type membership struct {
	keyspace.Stream
	key    []byte
	group  stream.Group
	found  bool // the group
	joined bool // a consumer has been added to it
}

// openGroup answers only WRONGTYPE.
func (x *Context) openGroup(m *membership, key, group []byte) bool {
	if !x.openStream(&m.Stream, key) {
		return false
	}
	m.key = key
	m.group, m.found = m.Group(group)
	return true
}

// attend returns a consumer, which it adds if need be, as seen now. It must be put back.
func (x *Context) attend(m *membership, name []byte) stream.Consumer {
	c, found := m.group.Consumer(name)
	if c.Seen = x.Moment(); !found {
		c, m.joined = m.group.AddConsumer(m.Generation(), name, c.Seen, 0), true
	}
	return c
}

// fewPending is what a known consumer may hold however full the memory is.
const fewPending = 100

// mayDeliver reports whether a consumer may have so many more entries pending, or answers why not.
// A full stream must be drained, so Redis sets no limit. But consumers that never
// acknowledge would then exhaust every node at once.
func (x *Context) mayDeliver(m *membership, consumer []byte, more int) bool {
	if !x.OutOfMemory() || uint64(x.Bytes())-x.MaxMemory <= x.MaxMemory/8 {
		return true
	}
	c, known := m.group.Consumer(consumer)
	return x.require(known && (more == 0 || c.Pending()+more <= fewPending), ErrOOM)
}

func (x *Context) saveGroup(m *membership) {
	m.PutGroup(m.Generation(), &m.group)
	if m.Amend(); m.joined {
		x.Notify(EventStream, "xgroup-createconsumer", m.key)
	}
}

const errXgroupKey = "ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

// openManaged is openGroup for a subcommand of XGROUP that needs both the key and the group.
func (x *Context) openManaged(m *membership, args [][]byte) bool {
	if !x.openGroup(m, args[2], args[3]) || !x.require(m.Exists(), errXgroupKey) {
		return false
	}
	if !m.found {
		x.Fail(errNoGroup(args[2], args[3]))
	}
	return m.found
}

func (x *Context) groupOptions(args [][]byte, creates bool) (read int64, makeStream, ok bool) {
	read, ok = stream.Unknown, true
	for options := args[5:]; ok && len(options) > 0; options = options[1:] {
		switch {
		case creates && isWord(options[0], "mkstream"):
			makeStream = true
		case len(options) > 1 && isWord(options[0], "entriesread"):
			options = options[1:]
			read, ok = x.intArgFrom(options[0], stream.Unknown, "ERR value for ENTRIESREAD must be positive or -1")
		default:
			ok = x.require(false, errSubcommandSyntax("XGROUP", args[1]))
		}
	}
	return read, makeStream, ok
}

func xgroupCreate(x *Context, args [][]byte) {
	var m membership
	read, makeStream, ok := x.groupOptions(args, true)
	if !ok || !x.openGroup(&m, args[2], args[3]) || !x.require(makeStream || m.Exists(), errXgroupKey) ||
		!x.require(len(args) <= 8, errSubcommandSyntax("XGROUP", args[1])) {
		return
	}
	last := m.Last
	if string(args[4]) != "$" {
		last, ok = x.idArg(args[4], 0)
	}
	if ok && x.require(!m.found, "BUSYGROUP Consumer Group name already exists") {
		m.group = stream.NewGroup(args[3], last, read)
		x.saveGroup(&m)
		x.Notify(EventStream, "xgroup-create", m.key)
		x.OK()
	}
}

func xgroupSetID(x *Context, args [][]byte) {
	var m membership
	read, _, ok := x.groupOptions(args, false)
	if !ok || !x.openManaged(&m, args) || !x.require(len(args) <= 7, errSubcommandSyntax("XGROUP", args[1])) {
		return
	}
	last := m.Last
	if string(args[4]) != "$" {
		last, ok = x.edgeArg(args[4], 0)
	}
	if ok {
		m.group.Last, m.group.Read = last, read
		x.saveGroup(&m)
		x.Notify(EventStream, "xgroup-setid", m.key)
		x.OK()
	}
}

func xgroupDestroy(x *Context, args [][]byte) {
	var m membership
	if !x.openGroup(&m, args[2], args[3]) || !x.require(m.Exists(), errXgroupKey) {
		return
	}
	if m.found {
		m.RemoveGroup(m.Generation(), &m.group)
		m.Amend()
		x.Notify(EventStream, "xgroup-destroy", m.key)
	}
	x.Flag(m.found)
}

func xgroupCreateConsumer(x *Context, args [][]byte) {
	var m membership
	if !x.openManaged(&m, args) {
		return
	}
	if x.attend(&m, args[4]); m.joined {
		x.saveGroup(&m)
	}
	x.Flag(m.joined)
}

func xgroupDelConsumer(x *Context, args [][]byte) {
	var m membership
	if !x.openManaged(&m, args) {
		return
	}
	c, found := m.group.Consumer(args[4])
	if found {
		x.Meter.Charge(c.Pending() * meter.Edit)
		m.group.RemoveConsumer(m.Generation(), &c)
		x.saveGroup(&m)
		x.Notify(EventStream, "xgroup-delconsumer", m.key)
	}
	x.Count(c.Pending())
}

func xack(x *Context, args [][]byte) {
	var m membership
	if !x.openGroup(&m, args[1], args[2]) {
		return
	}
	if !m.found {
		x.Count(0)
		return
	}
	ids, ok := x.idArgs(args[3:])
	if !ok {
		return
	}
	count := 0
	for _, id := range ids {
		if m.group.Acknowledge(m.Generation(), id) {
			count++
		}
	}
	if count > 0 {
		x.saveGroup(&m)
	}
	x.Count(count)
}
