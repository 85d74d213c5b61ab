package resp

import (
	"fmt"
	"math"
	"slices"

	"hashkeep/internal/audience"
	"hashkeep/internal/command"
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
	for _, spec := range command.PubSub {
		entries = append(entries, entry{run: cmdPubSub, Spec: spec})
	}
	return append(entries, entry{help: command.Plain, Spec: command.Spec{
		Name: "pubsub", Arity: -2, Flags: command.Plain, Group: group, Summary: "Describes the subscriptions at all nodes."}})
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
	if kind != pubsub.Prefix && p.at.hub.Counts.BytesWith(audience.Kind(kind), names) > audience.MaxBytes {
		return fmt.Sprintf("ERR the channels and patterns of one node take at most %d bytes", audience.MaxBytes)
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
		mark, added := len(c.out.Buf), slices.DeleteFunc(slices.Clone(names), func(name string) bool { return c.subscriber.Has(kind, name) })
		c.srv.hub.Subscribe(&c.subscriber, kind, names, func(name string) { c.confirm(kind, word, &name) })
		// In this order, whoever is counted gets the message. The confirmations have not left yet.
		if err := c.srv.reportSubscribers(); err != nil {
			c.srv.hub.Unsubscribe(&c.subscriber, kind, added, func(string) {})
			c.out.Buf = c.out.Buf[:mark]
			c.answer(err)
		}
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
		led := c.subscriber.Len(kind) > 0 && c.srv.hearsOfWrites() && c.srv.node.Sync() == nil
		c.srv.hub.Unsubscribe(&c.subscriber, kind, names, func(name string) { c.confirm(kind, word, &name) })
		if led {
			_ = c.srv.reportSubscribers()
		}
	}
}

// cmdPubSub counts only this node's subscribers below level 3, and after READONLY while there is no leader.
func cmdPubSub(c *conn, args [][]byte) {
	s := c.srv
	if s.counter != nil && !s.countsAll() && s.hearsOfWrites() {
		_ = s.node.Sync() // it may merely not have applied the raise
	}
	if !s.countsAll() || c.localReads && !s.hearsOfWrites() {
		audience.View{s.hub.Counts}.Describe(&c.out, args, math.MaxInt)
		return
	}
	if reply, err := s.counter.PubSub(args); err != nil {
		c.answer(err)
	} else if c.out.Admits(len(reply)) {
		c.out.Raw(reply)
	}
}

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
