package keyspace

import "strconv"

// Events is a set of the classes of keyspace events, and of the two kinds of
// channel that carry them. Snapshots hold the values.
type Events uint16

// The classes, and the kinds of channel.
const (
	EventsByKey  Events = 1 << iota // on __keyspace@0__:key
	EventsByName                    // on __keyevent@0__:event
	EventGeneric
	EventString
	EventList
	EventSet
	EventHash
	EventSortedSet
	EventExpired
	EventEvicted
	EventStream
	EventModule
	EventNew
)

// Publisher takes the messages that commands and events give rise to. The
// bytes are valid only during the call.
type Publisher interface {
	Publish(channel, message []byte, shard bool)
}

// Events returns the events that are published.
func (ks *Keyspace) Events() Events { return ks.events }

// SetEvents chooses the events that are published.
func (a *Access) SetEvents(e Events) { a.space.events = e }

// Notifies reports whether events of a class are published.
func (a *Access) Notifies(class Events) bool { return a.space.events&class != 0 && a.Publisher != nil }

// Notify publishes an event for a key of the selected database, if its class is on.
func (a *Access) Notify(class Events, event string, key []byte) {
	if a.Notifies(class) {
		a.notify(event, key)
	}
}

// NotifyRemoval is Notify for a command that took elements from a key, and has
// saved it. "del" follows if the key went with them.
func (a *Access) NotifyRemoval(class Events, event string, key []byte) {
	a.Notify(class, event, key)
	if a.Notifies(EventGeneric) && !a.Peek(new(Value), key) {
		a.notify("del", key)
	}
}

func (a *Access) notify(event string, key []byte) {
	if a.space.events&EventsByKey != 0 {
		a.Publisher.Publish(append(a.channel("__keyspace@"), key...), []byte(event), false)
	}
	if a.space.events&EventsByName != 0 {
		a.Publisher.Publish(append(a.channel("__keyevent@"), event...), key, false)
	}
}

func (a *Access) channel(prefix string) []byte {
	return append(strconv.AppendInt(append(a.channelRoom[:0], prefix...), int64(a.dbIndex), 10), "__:"...)
}
