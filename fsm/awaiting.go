package fsm

import (
	"math"
	"slices"

	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/stream"
	"hashkeep/internal/command"
)

// peek shows visit the keys of a database as Stock sees them, and returns the index of that state.
func (s *Store) peek(db byte, now int64, visit func(*executor)) (index uint64) {
	x := s.readers.Get().(*executor)
	defer s.readers.Put(x)
	s.mu.RLock()
	defer s.mu.RUnlock()
	x.begin(&s.state, now)
	defer x.end()
	x.Select(db)
	visit(x)
	return s.state.index
}

func peekStream(x *executor, key []byte) (s stream.Stream) {
	if v := new(keyspace.Value); x.Peek(v, key) && v.Kind() == keyspace.KindStream {
		return v.Stream()
	}
	return s
}

// StreamWants takes an XREAD or XREADGROUP that has just answered a null. It returns what
// that waits for at each key, and the command to run then, in which $ has become an ID.
func (s *Store) StreamWants(db byte, args [][]byte) (wants []command.Want, fixed [][]byte) {
	at, fixed := command.ScanStreamRead(args), slices.Clone(args)
	count := (len(args) - at.Keys) / 2
	if at.Group != 0 {
		return slices.Repeat([]command.Want{{Group: string(args[at.Group])}}, count), fixed
	}
	lowest := map[string]stream.ID{} // a key that is named many times is still awaited once
	s.peek(db, 0, func(x *executor) {
		for i := at.Keys; i < at.Keys+count; i++ {
			content := peekStream(x, args[i])
			after, _ := commands.ReadAfter(&content, args[i+count])
			if other, named := lowest[string(args[i])]; !named || after.Less(other) {
				lowest[string(args[i])] = after
			}
			if string(args[i+count]) != "+" { // which asks for the last entry at the time of the reply
				fixed[i+count] = after.Append(nil)
			}
		}
	})
	for _, key := range args[at.Keys:][:count] {
		after := lowest[string(key)]
		wants = append(wants, command.Want{Ms: after.Ms, Seq: after.Seq})
	}
	return wants, fixed
}

// StreamStock is Stock for a command that awaits a stream. It counts how many of those
// that want the same could be answered now, if only with the error for a group that has gone.
func (s *Store) StreamStock(spec *command.Spec, want command.Want, db byte, key []byte, now int64) (count int, index uint64) {
	index = s.peek(db, now, func(x *executor) {
		content := peekStream(x, key)
		if spec.Flags&command.Write == 0 {
			if content.Through(stream.ID{Ms: want.Ms, Seq: want.Seq}) < content.Len() {
				count = math.MaxInt
			}
		} else if g, found := content.Group([]byte(want.Group)); found {
			count = content.Len() - content.Through(g.Last)
		} else {
			count = math.MaxInt
		}
	})
	return count, index
}
