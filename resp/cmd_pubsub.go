package resp

import (
	"fmt"
	"slices"

	"hashkeep/internal/command"
	"hashkeep/internal/wire"
	"hashkeep/resp/internal/pubsub"
)

func pubsubCommands() []entry {
	const group = "pubsub"
	var entries []entry
	for _, k := range []struct {
		kind               pubsub.Kind
		rights             command.Rights
		prefix, word, what string
	}{
		{pubsub.Channel, command.ToSubscribe, "", "channel", "channels"},
		{pubsub.Pattern, command.ToSubscribeBy, "p", "pattern", "the channels that match patterns"},
		{pubsub.Shard, command.ToSubscribe, "s", "shardchannel", "shard channels"},
	} {
		list := k.word + " [" + k.word + " ...]"
		entries = append(entries,
			entry{run: subscribe(k.kind, k.prefix+"subscribe"), subscription: begins, Spec: command.Spec{
				Name: k.prefix + "subscribe", Arity: -2, Level: 2, Flags: command.NoScript, Rights: k.rights, Group: group, Syntax: list,
				Summary: "Listens to " + k.what + "."}},
			entry{run: unsubscribe(k.kind, k.prefix+"unsubscribe"), subscription: ends, Spec: command.Spec{
				Name: k.prefix + "unsubscribe", Arity: -1, Flags: sessionFlags | command.NoScript, Group: group, Syntax: "[" + list + "]",
				Summary: "Stops listening to " + k.what + "."}})
	}
	return append(entries, []entry{
		{help: command.Plain, Spec: command.Spec{Name: "pubsub", Arity: -2, Flags: command.Plain, Group: group, Summary: "Describes the subscriptions at this node."}},
		{run: onServer(listChannels(pubsub.Channel)), Spec: command.Spec{
			Name: "pubsub|channels", Arity: -2, Flags: sessionFlags, Group: group, Syntax: "[pattern]",
			Summary: "Lists the channels that have subscribers at this node."}},
		{run: onServer(listChannels(pubsub.Shard)), Spec: command.Spec{
			Name: "pubsub|shardchannels", Arity: -2, Flags: sessionFlags, Group: group, Syntax: "[pattern]",
			Summary: "Lists the shard channels that have subscribers at this node."}},
		{run: onServer(countSubscribers(pubsub.Channel)), Spec: command.Spec{
			Name: "pubsub|numsub", Arity: -2, Flags: sessionFlags, Group: group, Syntax: "[channel [channel ...]]",
			Summary: "Counts the subscribers that channels have at this node."}},
		{run: onServer(countSubscribers(pubsub.Shard)), Spec: command.Spec{
			Name: "pubsub|shardnumsub", Arity: -2, Flags: sessionFlags, Group: group, Syntax: "[shardchannel [shardchannel ...]]",
			Summary: "Counts the subscribers that shard channels have at this node."}},
		{run: onServer(cmdNumPat), Spec: command.Spec{
			Name: "pubsub|numpat", Arity: 2, Flags: sessionFlags, Group: group,
			Summary: "Counts the patterns that have subscribers at this node."}},
	}...)
}

// subscriptionChange is what a command does to subscriptions. One that changes
// any answers with a push for each name.
type subscriptionChange byte

const (
	begins subscriptionChange = iota + 1
	ends
)

func (e *entry) suitsListener() bool { return e.subscription != 0 || e.whileListening }

func texts(args [][]byte) []string {
	names := make([]string, len(args))
	for i, arg := range args {
		names[i] = string(arg)
	}
	return names
}

// confirm writes the push that answers for one name, or for none if that is nil.
func (p *pusher) confirm(kind pubsub.Kind, word string, name *string) {
	p.out.Push(3)
	if p.out.String(word); name == nil {
		p.out.Null()
	} else {
		p.out.String(*name)
	}
	if s := &p.subscriber; kind == pubsub.Shard {
		p.out.Int(int64(s.Len(kind)))
	} else {
		p.out.Int(int64(s.Len(pubsub.Channel) + s.Len(pubsub.Pattern)))
	}
}

// checkSubscriptions returns the error, if any, for adding names.
func (p *pusher) checkSubscriptions(kind pubsub.Kind, names []string) string {
	if limit := p.at.cfg.MaxRequestBytes; p.subscriber.BytesWith(kind, names) > limit {
		return fmt.Sprintf("ERR a connection's subscriptions take at most %d bytes (--max-request-bytes)", limit)
	}
	return ""
}

func subscribe(kind pubsub.Kind, word string) func(*conn, [][]byte) {
	return func(c *conn, args [][]byte) {
		names := texts(args[1:])
		if problem := c.checkSubscriptions(kind, names); problem != "" {
			c.out.Error(problem)
			return
		}
		done := c.srv.hub.Expect()
		defer done()
		// A node that is behind would deliver messages that were published before.
		if err := c.srv.node.Sync(); err != nil {
			c.answer(err)
			return
		}
		c.srv.hub.Subscribe(&c.subscriber, kind, names, func(name string) { c.confirm(kind, word, &name) })
	}
}

func unsubscribe(kind pubsub.Kind, word string) func(*conn, [][]byte) {
	return func(c *conn, args [][]byte) {
		names := texts(args[1:])
		if len(names) == 0 {
			names = c.subscriber.Names(kind)
		}
		if len(names) == 0 {
			c.confirm(kind, word, nil)
			return
		}
		// What was published before still arrives. But leaving needs no quorum.
		if c.subscriber.Len(kind) > 0 && c.srv.hearsOfWrites() {
			_ = c.srv.node.Sync()
		}
		c.srv.hub.Unsubscribe(&c.subscriber, kind, names, func(name string) { c.confirm(kind, word, &name) })
	}
}

func listChannels(kind pubsub.Kind) func(*Server, *wire.Writer, [][]byte) {
	return func(s *Server, out *wire.Writer, args [][]byte) {
		if len(args) > 3 {
			out.Error("ERR unknown subcommand or wrong number of arguments for '" + string(args[1]) + "'. Try PUBSUB HELP.")
			return
		}
		names, affordable := s.hub.Names(kind), true
		if len(args) == 3 {
			names = slices.DeleteFunc(names, func(name string) bool {
				matches := false
				if affordable {
					matches, affordable = pubsub.Match(args[2], []byte(name))
				}
				return !matches
			})
		}
		if !affordable {
			out.Error("ERR the pattern takes too long to match")
			return
		}
		out.Array(len(names))
		out.String(names...)
	}
}

func countSubscribers(kind pubsub.Kind) func(*Server, *wire.Writer, [][]byte) {
	return func(s *Server, out *wire.Writer, args [][]byte) {
		out.Array(2 * len(args[2:]))
		for _, name := range args[2:] {
			out.Bulk(name)
			out.Int(int64(s.hub.Subscribers(kind, name)))
		}
	}
}

func cmdNumPat(s *Server, out *wire.Writer, _ [][]byte) { out.Int(int64(s.hub.Len(pubsub.Pattern))) }

func (r *report) subscribers() {
	var n int64
	r.srv.each(func(c *conn) {
		if c.profiled().subscribed() {
			n++
		}
	})
	r.int("pubsub_clients", n)
}

func (r *report) subscriptions() {
	r.int("pubsub_channels", int64(r.srv.hub.Len(pubsub.Channel)))
	r.int("pubsub_patterns", int64(r.srv.hub.Len(pubsub.Pattern)))
	r.int("pubsubshard_channels", int64(r.srv.hub.Len(pubsub.Shard)))
	r.int("tracking_total_prefixes", int64(r.srv.hub.Len(pubsub.Prefix)))
}
