package keyspace_test

import (
	"strings"
	"testing"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/keyevent"
)

func TestEditsAndConditionalWritesAnnounceChangesAndNothingElse(t *testing.T) {
	c, heard := newClient(&keyspace.Keyspace{}), new(placedEvents)
	c.Level, c.Publisher = 3, heard
	c.Events = keyevent.ByKey | keyevent.Generic | keyevent.Hash | keyevent.String
	for line := range strings.Lines(`SETBIT b 9 0 → setbit:b
		SETBIT b 9 0 →
		BITFIELD b SET u4 0 0 GET u8 99 →
		BITFIELD b INCRBY u4 0 1 → setbit:b
		BITOP NOT c b → set:c
		BITOP OR c none → del:c
		PFADD p a → pfadd:p
		PFADD p a →
		PFMERGE q p → pfadd:q
		SET k 1 IFEQ 1 →
		SET k 1 IFNE 1 → set:k
		DELEX k IFNE 1 →
		DELIFEQ k 1 → del:k
		MSETEX 2 k 1 j 1 XX →
		MSETEX 2 k 1 j 1 EX 9 → set:k expire:k set:j expire:j
		DELEX j → del:j
		HSETEX h XX FIELDS 1 f v →
		HSETEX h NX FIELDS 1 f v → hset:h`) {
		request, want, _ := strings.Cut(line, "→")
		*heard = nil
		if c.do("%s", request); strings.Join(*heard, " ") != strings.TrimSpace(want) {
			t.Errorf("%s: announced %q", strings.TrimSpace(line), *heard)
		}
	}
}
