package keyspace_test

import (
	"strings"
	"testing"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/keyevent"
)

// placedEvents notes each event that is published by key, as event:key@database.
type placedEvents []string

func (e *placedEvents) Publish(channel, event []byte, _ bool) {
	db, key, _ := strings.Cut(strings.TrimPrefix(string(channel), "__keyspace"), "__:")
	*e = append(*e, string(event)+":"+key+strings.TrimPrefix(db, "@0"))
}

func TestSetsAndMovesAnnounceChangesAndNothingElse(t *testing.T) {
	c, heard := newClient(&keyspace.Keyspace{}), new(placedEvents)
	c.Level, c.Publisher = 2, heard
	c.Events = keyevent.ByKey | keyevent.Generic | keyevent.Members | keyevent.String
	for line := range strings.Lines(`SADD s a b c d e → sadd:s
		SADD s a →
		SREM s x →
		SREM s e → srem:s
		SMOVE s s a →
		SMOVE s t a → srem:s sadd:t
		SUNIONSTORE u s t → sunionstore:u
		SMOVE t u a → srem:t del:t
		SINTERSTORE u u s → sinterstore:u
		SDIFFSTORE u u s → del:u
		SDIFFSTORE u u s →
		SPOP s 0 →
		SPOP s → spop:s
		SPOP s 9 → spop:s del:s
		SETRANGE k 1 x → setrange:k
		MOVE k 3 → move_from:k move_to:k@3`) {
		request, want, _ := strings.Cut(line, "→")
		*heard = nil
		if c.do("%s", request); strings.Join(*heard, " ") != strings.TrimSpace(want) {
			t.Errorf("%s: announced %q", strings.TrimSpace(line), *heard)
		}
	}
}
