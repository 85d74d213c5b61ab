package resp

import (
	"hashkeep/internal/command"
)

func trackingCommands() []entry {
	const group, flags = "connection", sessionFlags
	return []entry{
		{run: cmdClientTracking, Spec: command.Spec{
			Name: "client|tracking", Arity: -3, Flags: flags | command.NoMulti, Group: group, Syntax: "ON|OFF [OPTIN] [OPTOUT] [NOLOOP]",
			Summary: "Has the node say when a key that the connection has read changes."}},
		{run: cmdClientCaching, foresee: foreseeCaching, mode: spliced, Spec: command.Spec{
			Name: "client|caching", Arity: 3, Flags: flags, Group: group, Syntax: "YES|NO",
			Summary: "Opts the next command or transaction in to tracking, or out of it."}},
		{run: cmdClientTrackingInfo, Spec: command.Spec{
			Name: "client|trackinginfo", Arity: 2, Flags: flags, Group: group,
			Summary: "Describes the connection's tracking."}},
		{run: cmdClientGetRedir, Spec: command.Spec{
			Name: "client|getredir", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns 0 if the connection is tracking, and -1 if not."}},
	}
}

func parseTracking(options [][]byte) (want cacheOptions, problem string) {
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

func cmdClientTracking(c *conn, args [][]byte) {
	want, problem := parseTracking(args[3:])
	switch {
	case problem != "":
		c.out.Error(problem)
	case is(args[2], "off"):
		c.cache.push(&c.out)
		c.cache.stop()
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
		// Without catching up, a follower would report a flush that was acknowledged
		// before tracking began. That is harmless, so it begins without a quorum too.
		if !c.cache.on() && c.srv.hearsOfWrites() {
			_ = c.srv.node.Sync()
		}
		c.cache.start(c.srv.tracking, c.id, c.sock.Interrupt, want)
		c.out.OK()
	}
}

func cmdClientCaching(c *conn, args [][]byte) {
	if problem := c.cache.checkCaching(args[2]); problem != "" {
		c.out.Error(problem)
		return
	}
	c.cache.marked = true
	c.out.OK()
}

func foreseeCaching(c *conn, args [][]byte) {
	c.tx.marked = c.tx.marked || c.cache.checkCaching(args[2]) == ""
}

func cmdClientGetRedir(c *conn, _ [][]byte) {
	if !c.cache.on() {
		c.out.Int(-1)
	} else {
		c.out.Int(0)
	}
}

func cmdClientTrackingInfo(c *conn, _ [][]byte) {
	var flags []string
	add := func(flag string, set bool) {
		if set {
			flags = append(flags, flag)
		}
	}
	s := c.cache
	add("off", !s.on())
	add("on", s.on())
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
	cmdClientGetRedir(c, nil)
	c.out.String("prefixes")
	c.out.Array(0)
}
