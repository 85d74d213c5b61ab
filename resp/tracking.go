package resp

import (
	"hashkeep/internal/command"
	"hashkeep/resp/internal/tracking"
)

func trackingCommands() []entry {
	const group, flags = "connection", sessionFlags
	return []entry{
		{run: (*conn).clientTracking, Spec: command.Spec{
			Name: "client|tracking", Arity: -3, Flags: flags | command.NoMulti, Group: group, Syntax: "ON|OFF [OPTIN] [OPTOUT] [NOLOOP]",
			Summary: "Has the node say when a key that the connection has read changes."}},
		{run: (*conn).clientCaching, foresee: (*conn).foreseeCaching, mode: spliced, Spec: command.Spec{
			Name: "client|caching", Arity: 3, Flags: flags, Group: group, Syntax: "YES|NO",
			Summary: "Opts the next command or transaction in to tracking, or out of it."}},
		{run: (*conn).clientTrackingInfo, Spec: command.Spec{
			Name: "client|trackinginfo", Arity: 2, Flags: flags, Group: group,
			Summary: "Describes the connection's tracking."}},
		{run: (*conn).clientGetRedir, Spec: command.Spec{
			Name: "client|getredir", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns 0 if the connection is tracking, and -1 if not."}},
	}
}

// cacheState is a connection's part in client-side caching.
type cacheState struct {
	client                *tracking.Client // nil while tracking is off
	optIn, optOut, noLoop bool
	marked                bool // by CLIENT CACHING, for the next command
}

// tracks reports whether the keys of a command are to be tracked.
func (c *conn) tracks(e *entry, marked bool) bool {
	return e.Flags&command.ReadOnly != 0 && e.FirstKey > 0 && marked == c.cache.optIn
}

func appendKeys(dst []string, e *entry, args [][]byte) []string {
	var room [4][]byte
	for _, key := range e.AppendKeys(room[:0], args) {
		dst = append(dst, string(key))
	}
	return dst
}

// track registers the batch's keys. It must come before they are read.
func (c *conn) track() {
	if len(c.batch.tracked) > 0 {
		c.srv.tracking.Track(c.cache.client, c.batch.tracked)
	}
}

// pushInvalidations must not be called between track and the batch's replies.
func (c *conn) pushInvalidations() {
	if c.cache.client == nil {
		return
	}
	keys, all := c.srv.tracking.Take(c.cache.client)
	if !c.resp3 {
		return // it went back with HELLO 2, and cannot take a push
	}
	for _, key := range keys {
		c.out.Push(2)
		c.out.String("invalidate")
		c.out.Array(1)
		c.out.String(key)
	}
	if all {
		c.out.Push(2)
		c.out.String("invalidate")
		c.out.Null()
	}
}

// joinTracking first catches up, or a follower would report a flush that was
// acknowledged before tracking began. Such a report is harmless, so without a
// quorum tracking begins all the same.
func (c *conn) joinTracking() *tracking.Client {
	if c.srv.hearsOfWrites() {
		_ = c.srv.node.Sync()
	}
	return c.srv.tracking.Join(c.id, c.sock.Interrupt)
}

func (c *conn) stopTracking() {
	if c.cache.client != nil {
		c.srv.tracking.Leave(c.cache.client)
	}
	c.cache = cacheState{}
}

func parseTracking(options [][]byte) (want cacheState, problem string) {
	for _, option := range options {
		switch {
		case is(option, "optin"):
			want.optIn = true
		case is(option, "optout"):
			want.optOut = true
		case is(option, "noloop"):
			want.noLoop = true
		case is(option, "bcast"), is(option, "prefix"), is(option, "redirect"):
			return want, "ERR CLIENT TRACKING does not support BCAST, PREFIX or REDIRECT"
		default:
			return want, errSyntax
		}
	}
	return want, ""
}

func (c *conn) clientTracking(args [][]byte) {
	want, problem := parseTracking(args[3:])
	switch {
	case problem != "":
		c.out.Error(problem)
	case is(args[2], "off"):
		c.pushInvalidations()
		c.stopTracking()
		c.out.OK()
	case !is(args[2], "on"):
		c.out.Error(errSyntax)
	case want.optIn && want.optOut:
		c.out.Error("ERR You can't specify both OPTIN mode and OPTOUT mode")
	case want.optIn && c.cache.optOut || want.optOut && c.cache.optIn:
		c.out.Error("ERR You can't switch OPTIN/OPTOUT mode before disabling tracking for this client, " +
			"and then re-enabling it with a different mode.")
	case !c.resp3:
		c.out.Error("ERR CLIENT TRACKING needs RESP3: send HELLO 3 first")
	default:
		if want.client = c.cache.client; want.client == nil {
			want.client = c.joinTracking()
		}
		c.srv.tracking.SetNoLoop(want.client, want.noLoop)
		c.cache = want
		c.out.OK()
	}
}

func (c *conn) checkCaching(choice []byte) string {
	switch yes, no := is(choice, "yes"), is(choice, "no"); {
	case c.cache.client == nil:
		return "ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled"
	case yes && !c.cache.optIn:
		return "ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode."
	case no && !c.cache.optOut:
		return "ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode."
	case !yes && !no:
		return errSyntax
	}
	return ""
}

func (c *conn) clientCaching(args [][]byte) {
	if problem := c.checkCaching(args[2]); problem != "" {
		c.out.Error(problem)
		return
	}
	c.cache.marked = true
	c.out.OK()
}

func (c *conn) foreseeCaching(args [][]byte) {
	c.tx.marked = c.tx.marked || c.checkCaching(args[2]) == ""
}

func (c *conn) clientGetRedir([][]byte) {
	if c.cache.client == nil {
		c.out.Int(-1)
	} else {
		c.out.Int(0)
	}
}

func (c *conn) clientTrackingInfo([][]byte) {
	var flags []string
	add := func(flag string, set bool) {
		if set {
			flags = append(flags, flag)
		}
	}
	s := c.cache
	add("off", s.client == nil)
	add("on", s.client != nil)
	add("optin", s.optIn)
	add("caching-yes", s.optIn && s.marked)
	add("optout", s.optOut)
	add("caching-no", s.optOut && s.marked)
	add("noloop", s.noLoop)
	c.out.Map(3)
	c.out.String("flags")
	c.out.Set(len(flags))
	c.out.String(flags...)
	c.out.String("redirect")
	c.clientGetRedir(nil)
	c.out.String("prefixes")
	c.out.Array(0)
}
