package resp

import (
	"slices"

	"hashkeep/internal/acl"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/pipeline"
	"hashkeep/resp/internal/pubsub"
)

// Commands returns every command and subcommand that a Server has.
func Commands() []*command.Spec { return newTable().specs() }

func (t *table) specs() (specs []*command.Spec) {
	for _, e := range t.all {
		specs = append(specs, &e.Spec)
	}
	return specs
}

// SetUsers replaces Config.Users. Connections stay logged in, and their next
// command meets the new rules. One is closed if its user is gone or off, or may
// no longer wait for what it waits for.
func (s *Server) SetUsers(users *acl.Users) {
	s.users.Store(users)
	s.each(func(c *conn) { c.sock.Interrupt() })
}

// login is a connection's user, and the users among which that one was found.
type login struct {
	user  *acl.User // nil until it has authenticated
	users *acl.Users
}

func (l login) authed() bool { return l.user != nil }

// userName is the default user's until the connection has authenticated.
func (l login) userName() string {
	if l.user == nil {
		return acl.DefaultUser
	}
	return l.user.Name()
}

func (s *Server) anonymous() login {
	users := s.users.Load()
	return login{users.Anonymous(), users}
}

// authenticate returns a login that is not authed if the name or the password is wrong.
func (s *Server) authenticate(name, password []byte) login {
	users := s.main.users.Load()
	user := users.Login(name, password)
	if user != nil && s.sentinel != nil {
		return s.anonymous() // that port answers everyone, so logging in takes nothing away
	}
	return login{user, users}
}

func (c *conn) logIn(l login) {
	c.login, c.pipe.Rules, c.replyLimit = l, "", min(c.srv.cfg.MaxReplyBytes, unauthenticatedReplyBytes)
	c.in.limit(&c.srv.cfg, l.authed())
	c.setLabel(&c.profile.user, l.userName())
	if l.authed() {
		c.pipe.Rules, c.replyLimit = l.user.Encoded(), c.srv.cfg.MaxReplyBytes
		c.srv.recognize(c)
	}
}

// limited reports whether there are rules to check. Before AUTH there are none,
// since only the commands of logging in run then.
func (l login) limited() bool { return l.user != nil && !l.user.Unlimited() }

// checkRules returns the error for a command that the user may not run.
func (l login) checkRules(e *entry, args [][]byte) (problem string) {
	const prefix = "NOPERM this user has no permissions to "
	switch l.user.Check(&e.Spec, args) {
	case acl.Allowed:
	case acl.DeniedCommand:
		return prefix + "run the '" + e.Name + "' command"
	case acl.DeniedKey:
		return prefix + "access one of the keys used as arguments"
	case acl.DeniedChannel:
		return prefix + "access one of the channels used as arguments"
	}
	return ""
}

// followUsers takes up what SetUsers has changed, and reports whether c may go
// on. It runs before each command, and is small enough to be inlined.
func (c *conn) followUsers() bool { return c.srv.users.Load() == c.users || c.adoptUsers() }

func (c *conn) adoptUsers() bool {
	users := c.srv.users.Load()
	if !c.authed() {
		c.logIn(login{users.Anonymous(), users})
		return true
	}
	user := users.Find(c.user.Name())
	if user == nil || !user.On() || !c.mayKeepWaiting(user) {
		c.closing.Store(true)
		return false
	}
	changed := user.Encoded() != c.user.Encoded()
	c.logIn(login{user, users})
	c.pipe.Tx.Each(func(cmd *pipeline.Command, args [][]byte) {
		denied := user.Check(cmd.Spec, args) != acl.Allowed
		if denied {
			c.denyCommand(c.srv.table.all[cmd.ID], args)
		}
		// A command of an index was queued with the patterns of its time.
		if denied || changed && user.Limits(cmd.Spec, args) {
			c.pipe.Tx.Abort()
		}
	})
	return true
}

func (c *conn) mayKeepWaiting(user *acl.User) bool {
	for _, kind := range []pubsub.Kind{pubsub.Channel, pubsub.Pattern, pubsub.Shard} {
		if slices.ContainsFunc(c.subscriber.Names(kind), func(name string) bool { return !user.AllowsChannel([]byte(name), kind == pubsub.Pattern) }) {
			return false
		}
	}
	if c.monitoring && user.Check(&c.srv.table.byName["monitor"].Spec, [][]byte{[]byte("monitor")}) != acl.Allowed {
		return false
	}
	if c.blocked == nil {
		return true
	}
	var op batch.Op
	op.Decode(new(codec.NewReader(c.blocked.Op)))
	return user.Check(c.blocked.Spec, op.Args) == acl.Allowed
}
