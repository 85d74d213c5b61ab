package keyspace

import (
	"strconv"

	"hashkeep/internal/keyevent"
)

// Publisher takes the messages that commands and events give rise to. The
// bytes are valid only during the call.
type Publisher interface {
	Publish(channel, message []byte, shard bool)
}

// Notifies reports whether events of a class are published.
func (a *Access) Notifies(class keyevent.Set) bool { return a.Events&class != 0 }

// Notify publishes an event for a key of the selected database, if its class is on.
func (a *Access) Notify(class keyevent.Set, event string, key []byte) {
	if a.Notifies(class) {
		a.notify(event, key)
	}
}

// NotifyRemoval is Notify for a command that took elements from a key, and has
// saved it. "del" follows if the key went with them.
func (a *Access) NotifyRemoval(class keyevent.Set, event string, key []byte) {
	a.Notify(class, event, key)
	if a.Notifies(keyevent.Generic) && !a.Peek(new(Value), key) {
		a.notify("del", key)
	}
}

// notify hands over copies, so that no caller's key escapes to the heap.
func (a *Access) notify(event string, key []byte) {
	if a.Notifies(keyevent.ByKey) {
		text := append(a.channel("__keyspace@"), key...)
		text = append(text, event...)
		a.Publisher.Publish(text[:len(text)-len(event)], text[len(text)-len(event):], false)
	}
	if a.Notifies(keyevent.ByName) {
		text := append(a.channel("__keyevent@"), event...)
		text = append(text, key...)
		a.Publisher.Publish(text[:len(text)-len(key)], text[len(text)-len(key):], false)
	}
}

func (a *Access) channel(prefix string) []byte {
	return append(strconv.AppendInt(append(a.channelRoom[:0], prefix...), int64(a.dbIndex), 10), "__:"...)
}
