package chaos

import (
	"testing"

	"github.com/anishathalye/porcupine"
)

func TestTheCheckerJudgesSearches(t *testing.T) {
	set, expire := did("HSET", 5, "1"), did("PEXPIREAT", 150, "1")
	found, missed := did(kindSearch, 5, "[0]"), did(kindSearch, 5, "[]")
	for name, c := range map[string]struct {
		tell  func(*story)
		legal bool
	}{
		"it follows a write and an expiry": {inTurn(set, expire, missed), true},
		"it finds a write":                 {inTurn(missed, set, found, did(kindSearch, 6, "[]")), true},
		"it misses a write":                {inTurn(set, missed), false},
		"it finds what was deleted":        {inTurn(set, did("HDEL", 0, "1"), found), false},
		"it finds what has expired":        {inTurn(set, expire, found), false},
	} {
		s := &story{history: newHistory()}
		if c.tell(s); porcupine.CheckOperations(newModel(), s.group.ops) != c.legal {
			t.Errorf("%s: the checker does not say %v", name, c.legal)
		}
	}
}
