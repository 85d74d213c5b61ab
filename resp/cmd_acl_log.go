package resp

import (
	"fmt"
	"strconv"
	"strings"

	"hashkeep/internal/codec"
	"hashkeep/internal/wire"
	"hashkeep/resp/internal/stats"
)

// deny puts a command of this connection in ACL LOG.
func (c *conn) deny(e *entry, reason, object, user string) {
	context := "toplevel"
	if c.pipe.Tx != nil || c.executing {
		context = "multi"
	}
	c.current = e
	c.updateProfile()
	c.srv.main.logDenial(stats.Cause{Reason: reason, Context: context, Object: object, User: user}, c.describe(c.srv.now()))
}

// denyCommand is deny for a command that the user's rules forbid.
func (c *conn) denyCommand(e *entry, args [][]byte) {
	reason, object := c.user.Denial(&e.Spec, args)
	c.deny(e, reason, object, c.userName())
}

// wrongPassword answers the AUTH or HELLO in args.
func (c *conn) wrongPassword(args [][]byte, user []byte) {
	c.deny(c.srv.table.find(args[0]), "auth", string(args[0]), string(user))
	c.out.Error(errWrongPass)
}

// scriptDenied hears from the log what the leader has refused a script.
func (s *Server) scriptDenied(reason, object, user string, origin, client uint64) {
	if origin != s.node.Origin() {
		return
	}
	info := fmt.Sprintf("id=%d", client) // it may have left before this node applied its script
	if c := s.client(client); c != nil {
		info = c.describe(s.now())
	}
	s.logDenial(stats.Cause{Reason: reason, Context: "lua", Object: object, User: user}, info)
}

func (s *Server) logDenial(cause stats.Cause, clientInfo string) {
	s.denials.Add(cause, strings.TrimSuffix(clientInfo, "\n"), s.cfg.Clock.Now())
}

func cmdACLLog(s *Server, out *wire.Writer, args [][]byte) {
	if len(args) > 3 {
		out.Error("ERR unknown subcommand or wrong number of arguments for '" + string(args[1]) + "'. Try ACL HELP.")
		return
	}
	if s.hearsOfWrites() {
		_ = s.node.Sync() // for the denials in scripts; the rest is known without a quorum
	}
	count, ok := int64(10), true
	if len(args) == 3 {
		count, ok = codec.ParseInt(args[2])
	}
	switch {
	case ok:
		s.listDenials(out, int(min(max(count, 0), stats.MaxDenials)))
	case is(args[2], "reset"):
		s.denials.Reset()
		out.OK()
	default:
		out.Error(errNotInteger)
	}
}

func (s *Server) listDenials(out *wire.Writer, count int) {
	denials, now := s.denials.Latest(count), s.cfg.Clock.Now()
	out.Array(len(denials))
	for _, d := range denials {
		out.Map(10)
		out.String("count")
		out.Int(d.Count)
		out.String("reason", d.Reason, "context", d.Context, "object", d.Object, "username", d.User, "age-seconds")
		out.Decimal(strconv.AppendFloat(nil, float64(max(now.Sub(d.Updated).Milliseconds(), 0))/1000, 'f', -1, 64))
		out.String("client-info", d.Client, "entry-id")
		out.Int(d.ID)
		out.String("timestamp-created")
		out.Int(d.Created.UnixMilli())
		out.String("timestamp-last-updated")
		out.Int(d.Updated.UnixMilli())
	}
}
