package commands

import (
	"hashkeep/internal/command"
	"hashkeep/internal/keyevent"
)

// The classes that handlers give to Notify, after the change is saved. The
// keyspace itself announces new keys and what has expired.
const (
	EventGeneric   = keyevent.Generic
	EventString    = keyevent.String
	EventList      = keyevent.List
	EventSet       = keyevent.Members
	EventHash      = keyevent.Hash
	EventSortedSet = keyevent.SortedSet
	EventStream    = keyevent.Stream
)

// Messages count as writes, since the log gives them their order.
var messageCommands = []row{
	{"publish", level2, 3, writes | fast, noKeys, command.ToPublish, byRequest, publish(false), "channel message", "Sends a message to a channel's subscribers at all nodes."},
	{"spublish", level2, 3, writes | fast, noKeys, command.ToPublish, byRequest, publish(true), "shardchannel message", "Sends a message to a shard channel's subscribers at all nodes."},
}

// publish answers 0, since replicas must agree on a reply and have different
// subscribers. The client's node puts its own count in that place.
func publish(shard bool) handler {
	return func(x *Context, args [][]byte) {
		if x.Publisher != nil {
			x.Publisher.Publish(args[1], args[2], shard)
		}
		if x.Audience == nil {
			x.Count(0)
		} else {
			x.Count(x.Audience(args[1], shard))
		}
	}
}

// deadlineEvent names what a new deadline, or 0 for none, does to a key.
func (x *Context) deadlineEvent(deadline int64) string {
	switch {
	case deadline == 0:
		return "persist"
	case x.Passed(deadline):
		return "del"
	}
	return "expire"
}

// fieldDeadlineEvent is deadlineEvent for the fields of a hash.
func (x *Context) fieldDeadlineEvent(deadline int64) string {
	switch {
	case deadline == 0:
		return "hpersist"
	case x.Passed(deadline):
		return "hdel"
	}
	return "hexpire"
}

// notifySet announces a string that was set with a deadline, or with 0.
func (x *Context) notifySet(name []byte, deadline int64) {
	x.Notify(EventString, "set", name)
	if deadline != 0 {
		x.Notify(EventGeneric, "expire", name)
	}
	if x.Passed(deadline) {
		x.Notify(keyevent.Expired, "expired", name)
	}
}

// notifyReplaced announces a key that took another's place, which Redis counts as new.
func (x *Context) notifyReplaced(name []byte, replaced bool) {
	if replaced {
		x.Notify(keyevent.New, "new", name)
	}
}
