package resp

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"hashkeep/internal/codec"
	"hashkeep/internal/command"
)

func clientCommands() []entry {
	const group, flags = "connection", sessionFlags
	return []entry{
		{keepsCaching: true, Spec: command.Spec{Name: "client", Arity: -2, Flags: command.Plain, Group: group, Summary: "Inspects and sets up connections."}},
		{run: cmdClientID, Spec: command.Spec{
			Name: "client|id", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns the connection's number, which is unique in the cluster."}},
		{run: cmdClientSetName, Spec: command.Spec{
			Name: "client|setname", Arity: 3, Flags: flags, Group: group, Syntax: "name",
			Summary: "Names the connection."}},
		{run: cmdClientGetName, Spec: command.Spec{
			Name: "client|getname", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns the connection's name."}},
		{run: cmdClientSetInfo, Spec: command.Spec{
			Name: "client|setinfo", Arity: 4, Flags: flags, Group: group, Syntax: "LIB-NAME|LIB-VER value",
			Summary: "Records which library the client uses."}},
		{run: cmdClientInfo, Spec: command.Spec{
			Name: "client|info", Arity: 2, Flags: flags, Group: group,
			Summary: "Describes the connection."}},
		{run: cmdClientList, Spec: command.Spec{
			Name: "client|list", Arity: -2, Flags: flags | command.Admin, Group: group, Syntax: "[TYPE type] [ID id [id ...]]",
			Summary: "Describes this node's connections, and those of other nodes that have a name or are asked for by ID."}},
		{run: cmdClientKill, Spec: command.Spec{
			Name: "client|kill", Arity: -3, Flags: flags | command.Admin, Group: group,
			Syntax:  "[ip:port] [ID id] [ADDR ip:port] [LADDR ip:port] [TYPE type] [USER name] [MAXAGE seconds] [SKIPME yes|no]",
			Summary: "Closes connections, each after its batch in flight. Only an ID or an address reaches other nodes."}},
	}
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

func cmdClientID(c *conn, _ [][]byte) { c.out.Int(int64(c.id)) }

func cmdClientSetName(c *conn, args [][]byte) { relabel(c, "Client names", &c.profile.name, args[2]) }

func relabel(c *conn, what string, label *string, value []byte) {
	if problem := checkLabel(what, value); problem != "" {
		c.out.Error(problem)
		return
	}
	c.setLabel(label, string(value))
	c.out.OK()
}

func cmdClientGetName(c *conn, _ [][]byte) {
	if c.profile.name == "" {
		c.out.Null()
	} else {
		c.out.String(c.profile.name)
	}
}

func cmdClientSetInfo(c *conn, args [][]byte) {
	switch option := clip(args[2], maxEchoBytes); {
	case is(args[2], "lib-name"):
		relabel(c, option, &c.profile.libName, args[3])
	case is(args[2], "lib-ver"):
		relabel(c, option, &c.profile.libVersion, args[3])
	default:
		c.out.Error("ERR Unrecognized option '" + option + "'")
	}
}

func cmdClientInfo(c *conn, _ [][]byte) {
	c.updateProfile()
	c.out.Text(c.describe(c.srv.now()))
}

// clientFilter selects connections.
type clientFilter func(*conn) bool

func typeFilter(name []byte) (f clientFilter, problem string) {
	for _, known := range []string{"normal", "master", "replica", "slave", "pubsub"} {
		if is(name, known) {
			return func(c *conn) bool { return c.profiled().clientType() == known }, ""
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
		id, ok := codec.ParseInt(arg)
		if !ok {
			return nil, "ERR Invalid client ID"
		}
		ids[uint64(id)] = true
	}
	return func(c *conn) bool { return ids[c.id] }, ""
}

func cmdClientList(c *conn, args [][]byte) {
	wanted, problem := listFilter(args[2:])
	if problem != "" {
		c.out.Error(problem)
		return
	}
	c.updateProfile()
	lines := c.srv.describeClients(wanted, c.out.Admits)
	for _, more := range c.srv.askElsewhere(args) {
		if c.out.Admits(len(lines)) {
			lines = append(lines, more...)
		}
	}
	c.out.Text(string(lines))
}

func (s *Server) describeClients(wanted clientFilter, fits func(size int) bool) (lines []byte) {
	clients := s.clients()
	now := s.now()
	for _, c := range clients {
		if wanted(c) && fits(len(lines)) {
			lines = c.appendListed(lines, now)
		}
	}
	return lines
}

func (s *Server) killFilter(c *conn, option string, value []byte) (f clientFilter, problem string) {
	n, isInt := codec.ParseInt(value)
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
		return func(other *conn) bool { return int64((s.now()-other.opened)/time.Second) >= n }, ""
	case option == "addr":
		return func(other *conn) bool { return other.sock.RemoteAddr().String() == string(value) }, ""
	case option == "laddr":
		return func(other *conn) bool { return other.sock.LocalAddr().String() == string(value) }, ""
	case option == "type":
		return typeFilter(value)
	case option == "user" && s.users.Load().Find(string(value)) == nil:
		return nil, "ERR No such user '" + clip(value, maxEchoBytes) + "'"
	case option == "user":
		return func(other *conn) bool { return other.profiled().user == string(value) }, ""
	case option == "skipme" && is(value, "no"):
		return func(*conn) bool { return true }, ""
	case option == "skipme" && is(value, "yes"):
		return func(other *conn) bool { return other != c }, ""
	}
	return nil, errSyntax
}

// killFilters reads the options of a CLIENT KILL from c, which is nil if that is at another node.
func (s *Server) killFilters(c *conn, options [][]byte) (filters map[string]clientFilter, problem string) {
	if len(options) == 1 {
		options = [][]byte{[]byte("addr"), options[0], []byte("skipme"), []byte("no")}
	}
	filters = map[string]clientFilter{"skipme": func(other *conn) bool { return other != c }}
	for pair := range slices.Chunk(options, 2) {
		option, problem := strings.ToLower(string(pair[0])), errSyntax
		if len(pair) == 2 {
			filters[option], problem = s.killFilter(c, option, pair[1])
		}
		if problem != "" {
			return nil, problem
		}
	}
	return filters, ""
}

func cmdClientKill(c *conn, args [][]byte) {
	filters, problem := c.srv.killFilters(c, args[2:])
	if problem != "" {
		c.out.Error(problem)
		return
	}
	killed := c.srv.killMatching(filters)
	if killed == 0 && (filters["id"] != nil || filters["addr"] != nil) {
		killed = c.srv.countElsewhere(args)
	}
	switch {
	case len(args) > 3:
		c.out.Int(killed)
	case killed == 0:
		c.out.Error("ERR No such client")
	default:
		c.out.OK()
	}
}

func (s *Server) killMatching(filters map[string]clientFilter) (killed int64) {
	victims := s.clients()
	for _, wanted := range filters {
		victims = slices.DeleteFunc(victims, func(other *conn) bool { return !wanted(other) })
	}
	for _, victim := range victims {
		victim.kill()
	}
	return int64(len(victims))
}
