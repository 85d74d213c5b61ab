package resp

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"hashkeep/internal/command"
	"hashkeep/resp/internal/guard"
)

func clientCommands() []entry {
	const group, flags = "connection", sessionFlags
	return []entry{
		{Spec: command.Spec{Name: "client", Arity: -2, Group: group, Summary: "Inspects and sets up this node's connections."}},
		{run: (*conn).clientID, Spec: command.Spec{
			Name: "client|id", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns the connection's number on this node."}},
		{run: (*conn).clientSetName, Spec: command.Spec{
			Name: "client|setname", Arity: 3, Flags: flags, Group: group, Syntax: "name",
			Summary: "Names the connection."}},
		{run: (*conn).clientGetName, Spec: command.Spec{
			Name: "client|getname", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns the connection's name."}},
		{run: (*conn).clientSetInfo, Spec: command.Spec{
			Name: "client|setinfo", Arity: 4, Flags: flags, Group: group, Syntax: "LIB-NAME|LIB-VER value",
			Summary: "Records which library the client uses."}},
		{run: (*conn).clientInfo, Spec: command.Spec{
			Name: "client|info", Arity: 2, Flags: flags, Group: group,
			Summary: "Describes the connection."}},
		{run: (*conn).clientList, Spec: command.Spec{
			Name: "client|list", Arity: -2, Flags: flags | command.Admin, Group: group, Syntax: "[TYPE type] [ID id [id ...]]",
			Summary: "Describes this node's connections."}},
		{run: (*conn).clientKill, Spec: command.Spec{
			Name: "client|kill", Arity: -3, Flags: flags | command.Admin, Group: group,
			Syntax:  "[ip:port] [ID id] [ADDR ip:port] [LADDR ip:port] [TYPE type] [USER name] [MAXAGE seconds] [SKIPME yes|no]",
			Summary: "Closes connections of this node, each after its batch in flight."}},
	}
}

// profile is what other connections may see of this one. Its owner reads it
// without the lock.
type profile struct {
	name, libName, libVersion string

	db                          byte
	resp3, localReads, tracking bool
	queued                      int // -1 outside MULTI
	watched, queuedBytes        int
	input, inputFree            int // of a partial request's buffer
	held                        int // bytes that count in clientMemory.requests
	heldSince                   time.Duration
	last                        *entry
	active                      time.Duration
}

func (c *conn) publish() {
	if c.current != nil && (c.current.mode != data || c.tx != nil) {
		c.active = c.srv.now() // a batch reads the clock itself
	}
	c.mu.Lock()
	p := &c.profile
	p.db, p.resp3, p.localReads, p.tracking = c.db, c.resp3, c.localReads, c.cache.client != nil
	p.queued, p.queuedBytes, p.watched, p.input, p.inputFree, p.active = -1, 0, 0, 0, 0, c.active
	if c.tx != nil {
		p.queued, p.queuedBytes = len(c.tx.entries), len(c.tx.ops)+len(c.tx.local)
	}
	if c.workspace != nil && c.parser.Buffered() > 0 {
		p.input, p.inputFree = c.parser.Buffered(), c.parser.Free()
	}
	held := p.input + p.inputFree + p.queuedBytes
	if c.watches != nil {
		p.watched, held = len(c.watches.tokens), held+c.watches.bytes
	}
	if held <= freeRequestBytes {
		held = 0
	}
	if held != p.held {
		c.srv.memory.requests.Add(int64(held - p.held))
		if p.held == 0 || held < p.held {
			p.heldSince = c.srv.now()
		}
		p.held = held
	}
	if c.current != nil {
		p.last, c.current = c.current, nil
	}
	c.mu.Unlock()
}

// profiled returns what was last published. It is safe anywhere.
func (c *conn) profiled() profile {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.profile
}

func (c *conn) setLabel(label *string, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	*label = value
}

const maxLabelBytes = 1024

// checkLabel keeps CLIENT LIST's lines short and easy to split.
func checkLabel(what string, label []byte) string {
	if slices.ContainsFunc(label, func(b byte) bool { return b < '!' || b > '~' }) {
		return "ERR " + what + " cannot contain spaces, newlines or special characters."
	}
	if len(label) > maxLabelBytes {
		return fmt.Sprintf("ERR %s cannot be longer than %d bytes.", what, maxLabelBytes)
	}
	return ""
}

// describe returns the connection's line of CLIENT LIST. It is safe anywhere.
func (c *conn) describe(now time.Duration) string {
	p := c.profiled()
	flags, last, redirect := "", "NULL", -1
	if p.queued >= 0 {
		flags += "x"
	}
	if p.tracking {
		flags, redirect = flags+"t", 0
	}
	if p.localReads {
		flags += "r"
	}
	if flags == "" {
		flags = "N"
	}
	if p.last != nil {
		last = p.last.Name
	}
	// Libraries insist on the buffer fields. Arguments lie in the query buffer, and
	// the replies that wait are one list.
	output := c.sock.Pending()
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d sub=0 psub=0 ssub=0 multi=%d watch=%d ",
		c.id, c.sock.RemoteAddr(), c.sock.LocalAddr(), c.sock.FD(), p.name, (now-c.opened)/time.Second, (now-p.active)/time.Second,
		flags, p.db, p.queued, p.watched) +
		fmt.Sprintf("qbuf=%d qbuf-free=%d argv-mem=0 multi-mem=%d obl=0 oll=%d omem=%d tot-mem=%d events=%s ",
			p.input, p.inputFree, p.queuedBytes, min(output, 1), output, p.input+p.inputFree+p.queuedBytes+output, "rw"[:1+min(output, 1)]) +
		fmt.Sprintf("cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
			last, defaultUser, redirect, protocolVersion(p.resp3), p.libName, p.libVersion)
}

func (c *conn) clientID([][]byte) { c.out.Int(int64(c.id)) }

func (c *conn) clientSetName(args [][]byte) { c.relabel("Client names", &c.profile.name, args[2]) }

func (c *conn) relabel(what string, label *string, value []byte) {
	if problem := checkLabel(what, value); problem != "" {
		c.out.Error(problem)
		return
	}
	c.setLabel(label, string(value))
	c.out.OK()
}

func (c *conn) clientGetName([][]byte) {
	if c.profile.name == "" {
		c.out.Null()
	} else {
		c.out.String(c.profile.name)
	}
}

func (c *conn) clientSetInfo(args [][]byte) {
	switch option := clip(args[2], maxEchoBytes); {
	case is(args[2], "lib-name"):
		c.relabel(option, &c.profile.libName, args[3])
	case is(args[2], "lib-ver"):
		c.relabel(option, &c.profile.libVersion, args[3])
	default:
		c.out.Error("ERR Unrecognized option '" + option + "'")
	}
}

func (c *conn) clientInfo([][]byte) {
	c.publish()
	c.out.Text(c.describe(c.srv.now()))
}

// clientFilter selects connections.
type clientFilter func(*conn) bool

func typeFilter(name []byte) (f clientFilter, problem string) {
	for _, known := range []string{"normal", "master", "replica", "slave", "pubsub"} {
		if is(name, known) {
			return func(*conn) bool { return known == "normal" }, ""
		}
	}
	return nil, "ERR Unknown client type '" + clip(name, maxEchoBytes) + "'"
}

func listFilter(args [][]byte) (f clientFilter, problem string) {
	switch {
	case len(args) == 0:
		return func(*conn) bool { return true }, ""
	case len(args) == 2 && is(args[0], "type"):
		return typeFilter(args[1])
	case len(args) < 2 || !is(args[0], "id"):
		return nil, errSyntax
	}
	ids := map[uint64]bool{}
	for _, arg := range args[1:] {
		id, ok := guard.ParseInt(arg)
		if !ok {
			return nil, "ERR Invalid client ID"
		}
		ids[uint64(id)] = true
	}
	return func(c *conn) bool { return ids[c.id] }, ""
}

func (c *conn) clientList(args [][]byte) {
	wanted, problem := listFilter(args[2:])
	if problem != "" {
		c.out.Error(problem)
		return
	}
	c.publish()
	var lines strings.Builder
	clients := c.srv.clients()
	now := c.srv.now()
	for _, other := range clients {
		if wanted(other) {
			lines.WriteString(other.describe(now))
		}
	}
	c.out.Text(lines.String())
}

func (c *conn) killFilter(option string, value []byte) (f clientFilter, problem string) {
	n, isInt := guard.ParseInt(value)
	switch {
	case option == "id" && (!isInt || n < 1):
		return nil, "ERR client-id should be greater than 0"
	case option == "id":
		return func(other *conn) bool { return other.id == uint64(n) }, ""
	case option == "maxage" && !isInt:
		return nil, "ERR maxage is not an integer or out of range"
	case option == "maxage" && n < 1:
		return nil, "ERR maxage should be greater than 0"
	case option == "maxage":
		return func(other *conn) bool { return int64((c.srv.now()-other.opened)/time.Second) >= n }, ""
	case option == "addr":
		return func(other *conn) bool { return other.sock.RemoteAddr().String() == string(value) }, ""
	case option == "laddr":
		return func(other *conn) bool { return other.sock.LocalAddr().String() == string(value) }, ""
	case option == "type":
		return typeFilter(value)
	case option == "user" && string(value) != defaultUser:
		return nil, "ERR No such user '" + clip(value, maxEchoBytes) + "'"
	case option == "user", option == "skipme" && is(value, "no"):
		return func(*conn) bool { return true }, ""
	case option == "skipme" && is(value, "yes"):
		return func(other *conn) bool { return other != c }, ""
	}
	return nil, errSyntax
}

func (c *conn) clientKill(args [][]byte) {
	if len(args) == 3 {
		byAddr, _ := c.killFilter("addr", args[2])
		if c.killMatching(map[string]clientFilter{"addr": byAddr}) == 0 {
			c.out.Error("ERR No such client")
		} else {
			c.out.OK()
		}
		return
	}
	filters := map[string]clientFilter{"skipme": func(other *conn) bool { return other != c }}
	for pair := range slices.Chunk(args[2:], 2) {
		option, problem := strings.ToLower(string(pair[0])), errSyntax
		if len(pair) == 2 {
			filters[option], problem = c.killFilter(option, pair[1])
		}
		if problem != "" {
			c.out.Error(problem)
			return
		}
	}
	c.out.Int(c.killMatching(filters))
}

func (c *conn) killMatching(filters map[string]clientFilter) (killed int64) {
	victims := c.srv.clients()
	for _, wanted := range filters {
		victims = slices.DeleteFunc(victims, func(other *conn) bool { return !wanted(other) })
	}
	for _, victim := range victims {
		victim.kill()
	}
	return int64(len(victims))
}
