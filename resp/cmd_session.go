package resp

import (
	"bytes"
	"math"
	"strconv"

	"hashkeep/internal/acl"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
)

// redisVersion is the release whose replies Hashkeep gives. Clients choose
// features by it.
const redisVersion = "7.4.1"

func sessionCommands() []entry {
	const group, flags = "connection", sessionFlags | command.Fast
	return []entry{
		{run: cmdPing, mode: spliced, whileListening: true, Spec: command.Ping},
		{run: cmdEcho, mode: spliced, Spec: command.Echo},
		{run: cmdSelect, foresee: foreseeSelect, mode: spliced, refused: selectRefused, Spec: command.Select},
		{run: cmdAuth, secret: true, Spec: command.Spec{
			Name: "auth", Arity: -2, Flags: flags | command.NoAuth, Group: group, Syntax: "[username] password",
			Summary: "Logs in as a user, which is default if none is named."}},
		{run: cmdHello, foresee: foreseeHello, secret: true, Spec: command.Spec{
			Name: "hello", Arity: -1, Flags: flags | command.NoAuth, Group: group,
			Syntax:  "[protover [AUTH username password] [SETNAME name]]",
			Summary: "Chooses RESP2 or RESP3, and describes the server."}},
		{run: cmdReset, control: true, whileListening: true, Spec: command.Spec{
			Name: "reset", Arity: 1, Flags: flags | command.NoAuth, Group: group,
			Summary: "Returns the connection to its first state."}},
		{run: cmdQuit, control: true, whileListening: true, refused: closeRefused, Spec: command.Spec{
			Name: "quit", Arity: -1, Flags: flags | command.NoAuth, Group: group,
			Summary: "Closes the connection after its replies."}},
		{run: cmdReadOnly, Spec: command.Spec{
			Name: "readonly", Arity: 1, Flags: flags, Group: group,
			Summary: "Reads from this node's memory from now on: perhaps stale, but with no quorum."}},
		{run: cmdReadWrite, Spec: command.Spec{
			Name: "readwrite", Arity: 1, Flags: flags, Group: group,
			Summary: "Makes reads linearizable again."}},
		{run: cmdTime, Spec: command.Time},
	}
}

func cmdPing(c *conn, args [][]byte) {
	switch n := len(args); {
	case n <= 2 && c.listensOnly():
		c.out.Array(2)
		c.out.String("pong")
		c.out.Bulk(bytes.Join(args[1:], nil))
	case n == 1:
		c.out.Status("PONG")
	case n == 2:
		c.out.Bulk(args[1])
	default:
		c.out.Error(wrongArity("ping"))
	}
}

func cmdEcho(c *conn, args [][]byte) { c.out.Bulk(args[1]) }

func parseDB(arg []byte) (db byte, problem string) {
	switch n, ok := codec.ParseInt(arg); {
	case !ok:
		return 0, errNotInteger
	case n < math.MinInt32 || n > math.MaxInt32:
		return 0, "ERR value is out of range, value must between -2147483648 and 2147483647"
	case n < 0 || n >= batch.Databases:
		return 0, "ERR DB index is out of range"
	default:
		return byte(n), ""
	}
}

func cmdSelect(c *conn, args [][]byte) {
	db, problem := parseDB(args[1])
	if problem != "" {
		c.out.Error(problem)
		return
	}
	c.pipe.DB, c.pipe.DBInDoubt = db, false
	c.out.OK()
}

func foreseeSelect(c *conn, args [][]byte) {
	if db, problem := parseDB(args[1]); problem == "" {
		c.pipe.Tx.DB = db
	}
}

const errWrongPass = "WRONGPASS invalid username-password pair or user is disabled."

func cmdAuth(c *conn, args [][]byte) {
	user := []byte(acl.DefaultUser)
	if len(args) == 3 {
		user = args[1]
	}
	switch l := c.srv.authenticate(user, args[len(args)-1]); {
	case len(args) > 3:
		c.out.Error(errSyntax)
	case len(args) == 2 && c.srv.main.anonymous().authed():
		c.out.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	case !l.authed():
		c.wrongPassword(args, user)
	default:
		c.logIn(l)
		c.out.OK()
	}
}

// greeting is a checked HELLO.
type greeting struct {
	resp3 bool
	name  *string
	user  []byte // the name that came with a password
	login login
}

func parseHello(c *conn, args [][]byte, resp3 bool) (g greeting, problem string) {
	g.resp3 = resp3
	if len(args) > 1 {
		version, ok := codec.ParseInt(args[1])
		if !ok {
			return g, "ERR Protocol version is not an integer or out of range"
		}
		if version != 2 && version != 3 {
			return g, "NOPROTO unsupported protocol version"
		}
		g.resp3 = version == 3
	}
	var credentials [][]byte
	for rest := args[min(2, len(args)):]; len(rest) > 0; {
		switch {
		case is(rest[0], "auth") && len(rest) >= 3:
			credentials, rest = rest[1:3], rest[3:]
		case is(rest[0], "setname") && len(rest) >= 2:
			if problem := checkLabel("Client names", rest[1]); problem != "" {
				return g, problem
			}
			g.name, rest = new(string(rest[1])), rest[2:]
		default:
			return g, "ERR Syntax error in HELLO option '" + clip(rest[0], maxEchoBytes) + "'"
		}
	}
	if g.login = c.login; credentials != nil {
		g.user, g.login = credentials[0], c.srv.authenticate(credentials[0], credentials[1])
	}
	switch {
	case credentials != nil && !g.login.authed():
		return g, errWrongPass
	case !g.login.authed():
		return g, "NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
			"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and " +
			"select the RESP protocol version at the same time"
	}
	return g, ""
}

func cmdHello(c *conn, args [][]byte) {
	g, problem := parseHello(c, args, c.resp3)
	if problem == errWrongPass {
		c.wrongPassword(args, g.user)
		return
	}
	if problem != "" {
		c.out.Error(problem)
		return
	}
	c.logIn(g.login)
	c.resp3, c.out.RESP3 = g.resp3, g.resp3
	if g.name != nil {
		c.setLabel(&c.profile.name, *g.name)
	}
	nature := []string{"mode", c.port.mode(), "role", "master"}
	if c.srv.sentinel != nil {
		nature = []string{"mode", "sentinel"}
	}
	c.out.Map(5 + len(nature)/2)
	c.out.String("server", "redis", "version", redisVersion, "proto")
	c.out.Int(protocolVersion(c.resp3))
	c.out.String("id")
	c.out.Int(int64(c.id))
	c.out.String(append(nature, "modules")...)
	c.out.Array(0)
}

func foreseeHello(c *conn, args [][]byte) {
	if g, problem := parseHello(c, args, c.pipe.Tx.RESP3); problem == "" {
		c.pipe.Tx.RESP3 = g.resp3
	}
}

func cmdReset(c *conn, _ [][]byte) {
	c.reset()
	c.setLabel(&c.profile.name, "")
	c.out.RESP3 = false
	c.out.Status("RESET")
}

func cmdQuit(c *conn, _ [][]byte) {
	c.out.OK()
	c.closing.Store(true)
}

func cmdReadOnly(c *conn, _ [][]byte) {
	c.localReads = c.localReads || !c.port.ignoresReadOnly()
	c.out.OK()
}

func cmdReadWrite(c *conn, _ [][]byte) {
	c.localReads = false
	c.out.OK()
}

func cmdTime(c *conn, _ [][]byte) {
	now := c.srv.cfg.Clock.Now()
	c.out.Array(2)
	c.out.String(strconv.FormatInt(now.Unix(), 10), strconv.Itoa(now.Nanosecond()/1000))
}
