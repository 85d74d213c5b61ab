package fsm

import (
	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/command"
)

// CheckBlocking checks the arguments of a command that has the flag Blocking, at
// a time in Unix milliseconds. It returns the timeout in milliseconds, 0 for
// none, or else the error reply.
func (s *Store) CheckBlocking(spec *command.Spec, args [][]byte, now int64) (timeout int64, failure []byte) {
	// Without any keys, such a command does nothing but check its arguments.
	x := s.readers.Get().(*executor)
	x.begin(&state{level: MaxLevel, keys: &keyspace.Keyspace{}}, now)
	x.Writable = true
	x.Select(0)
	x.Start(nil, 0)
	x.Run(args, false)
	reply := x.Finish()
	x.Writable = false
	x.end()
	s.readers.Put(x)
	if reply[0] == '-' {
		return 0, reply
	}
	timeout, _ = commands.ParseTimeout(args[spec.TimeoutAt(len(args))])
	return timeout, nil
}

// Stock counts the elements that a Blocking command could take from a key, as of
// the log index that it also returns. The count is -1 for a key of another type.
// A deadline is held against now, in Unix milliseconds, or the log's clock if that is later.
func (s *Store) Stock(spec *command.Spec, db byte, key []byte, now int64) (count int, index uint64) {
	index = s.peek(db, now, func(x *executor) {
		var v keyspace.Value
		switch exists := x.Peek(&v, key); {
		case v.Kind() == keyspace.KindList && spec.Flags&command.AwaitsList != 0:
			items := v.Items()
			count = items.Len()
		case v.Kind() == keyspace.KindSortedSet && spec.Flags&command.AwaitsSortedSet != 0:
			count = v.Ranking().Len()
		case exists:
			count = -1
		}
	})
	return count, index
}
