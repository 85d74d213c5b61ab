package resp

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"hashkeep/internal/codec"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/pubsub"
)

func trackingCommands() []entry {
	const group, flags = "connection", sessionFlags
	return []entry{
		{run: cmdClientTracking, Spec: command.Spec{
			Name: "client|tracking", Arity: -3, Flags: flags | command.NoMulti, Group: group, Syntax: "ON|OFF [REDIRECT id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]",
			Summary: "Has the node say when a key changes that the connection has read, or that has one of its prefixes."}},
		{run: cmdClientCaching, foresee: foreseeCaching, mode: spliced, refused: cachingRefused, Spec: command.Spec{
			Name: "client|caching", Arity: 3, Flags: flags, Group: group, Syntax: "YES|NO",
			Summary: "Opts the next command or transaction in to tracking, or out of it."}},
		{run: cmdClientTrackingInfo, Spec: command.Spec{
			Name: "client|trackinginfo", Arity: 2, Flags: flags, Group: group,
			Summary: "Describes the connection's tracking."}},
		{run: cmdClientGetRedir, Spec: command.Spec{
			Name: "client|getredir", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns the client that gets the invalidations: 0 for this one, and -1 if tracking is off."}},
	}
}

func parseTracking(s *Server, options [][]byte) (want cacheOptions, prefixes []string, problem string) {
	for ; len(options) > 0 && problem == ""; options = options[1:] {
		switch option := options[0]; {
		case is(option, "optin"):
			want.optIn = true
		case is(option, "optout"):
			want.optOut = true
		case is(option, "noloop"):
			want.noLoop = true
		case is(option, "bcast"):
			want.broadcast = true
		case len(options) > 1 && is(option, "prefix"):
			options = options[1:]
			prefixes = append(prefixes, string(options[0]))
		case len(options) == 1 || !is(option, "redirect"):
			problem = errSyntax
		case want.redirect != nil:
			problem = "ERR A client can only redirect to a single other client"
		default:
			options = options[1:]
			want.redirect, problem = s.findSubscriber(options[0])
		}
	}
	return want, prefixes, problem
}

func (s *Server) findSubscriber(arg []byte) (target *pubsub.Subscriber, problem string) {
	id, ok := codec.ParseInt(arg)
	if !ok {
		return nil, errNotInteger
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.conns[uint64(id)]; c != nil && !c.closing.Load() {
		return &c.subscriber, ""
	}
	return nil, "ERR The client ID you want redirect to does not exist"
}

func cmdClientTracking(c *conn, args [][]byte) {
	want, prefixes, problem := parseTracking(c.srv, args[3:])
	switch {
	case problem != "":
	case is(args[2], "off"):
		c.pushInvalidations()
		c.cache.stop()
		c.srv.hub.Unsubscribe(&c.subscriber, pubsub.Prefix, c.subscriber.Names(pubsub.Prefix), func(string) {})
	case !is(args[2], "on"):
		problem = errSyntax
	default:
		if problem = checkTracking(c, want, prefixes); problem == "" {
			startTracking(c, want, prefixes)
		}
	}
	if problem != "" {
		c.out.Error(problem)
	} else {
		c.out.OK()
	}
}

func checkTracking(c *conn, want cacheOptions, prefixes []string) (problem string) {
	const switching = " before disabling tracking for this client, and then re-enabling it with a different mode."
	switch {
	case !want.broadcast && len(prefixes) > 0:
		return "ERR PREFIX option requires BCAST mode to be enabled"
	case c.cache.on() && want.broadcast != c.cache.broadcast:
		return "ERR You can't switch BCAST mode on/off" + switching
	case want.broadcast && (want.optIn || want.optOut):
		return "ERR OPTIN and OPTOUT are not compatible with BCAST"
	case want.optIn && want.optOut:
		return "ERR You can't specify both OPTIN mode and OPTOUT mode"
	case want.optIn && c.cache.optOut || want.optOut && c.cache.optIn:
		return "ERR You can't switch OPTIN/OPTOUT mode" + switching
	case !c.resp3 && want.redirect == nil:
		return "ERR CLIENT TRACKING needs RESP3: send HELLO 3 first, or use REDIRECT"
	}
	return cmp.Or(c.checkSubscriptions(pubsub.Prefix, prefixes), checkOverlap(c.subscriber.Names(pubsub.Prefix), prefixes))
}

// checkOverlap returns the error for an added prefix that begins another, or begins with it.
func checkOverlap(existing, added []string) (problem string) {
	all := slices.Concat(added, existing)
	order := make([]int, len(all))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return strings.Compare(all[i], all[j]) })
	// In this order, all that begin with a prefix come right behind it.
	for root, n := 0, 1; n < len(order); n++ {
		first, second := min(order[root], order[n]), max(order[root], order[n])
		if !strings.HasPrefix(all[order[n]], all[order[root]]) {
			root = n
		} else if first < len(added) {
			other := "another provided"
			if second >= len(added) {
				other = "an existing"
			}
			return fmt.Sprintf("ERR Prefix '%s' overlaps with %s prefix '%s'. Prefixes for a single client must not overlap.",
				clip([]byte(all[first]), maxEchoBytes), other, clip([]byte(all[second]), maxEchoBytes))
		}
	}
	return ""
}

func startTracking(c *conn, want cacheOptions, prefixes []string) {
	// Without catching up, a follower would report a flush that was acknowledged
	// before tracking began. That is harmless, so it begins without a quorum too.
	if !c.cache.on() && c.srv.hearsOfWrites() {
		_ = c.srv.node.Sync()
	}
	c.cache.start(c.srv.tracking, c.id, c.sock.Interrupt, want)
	if !want.broadcast {
		return
	}
	if len(prefixes) == 0 {
		prefixes = []string{""}
	}
	c.subscriber.NoLoop.Store(want.noLoop)
	c.srv.hub.Subscribe(&c.subscriber, pubsub.Prefix, prefixes, func(string) {})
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
	c.pipe.Tx.Marked = c.pipe.Tx.Marked || c.cache.checkCaching(args[2]) == ""
}

func cmdClientGetRedir(c *conn, _ [][]byte) { c.out.Int(c.cache.redirectID()) }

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
	add("bcast", s.broadcast)
	add("optin", s.optIn)
	add("caching-yes", s.optIn && s.marked)
	add("optout", s.optOut)
	add("caching-no", s.optOut && s.marked)
	add("noloop", s.noLoop)
	add("broken_redirect", s.broken)
	c.out.Map(3)
	c.out.String("flags")
	c.out.Set(len(flags))
	c.out.String(flags...)
	c.out.String("redirect")
	cmdClientGetRedir(c, nil)
	c.out.String("prefixes")
	prefixes := c.subscriber.Names(pubsub.Prefix)
	c.out.Array(len(prefixes))
	c.out.String(prefixes...)
}
