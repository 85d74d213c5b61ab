package keyspace_test

import (
	"strings"
	"testing"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/keyevent"
)

// sortedEvents notes the events that are published by key.
type sortedEvents []string

func (e *sortedEvents) Publish(channel, event []byte, _ bool) {
	_, key, _ := strings.Cut(string(channel), ":")
	*e = append(*e, string(event)+":"+key)
}

func TestSortedSetsAnnounceChangesAndNothingElse(t *testing.T) {
	c, heard := newClient(&keyspace.Keyspace{}), new(sortedEvents)
	c.Level, c.Publisher = 2, heard
	c.Events = keyevent.ByKey | keyevent.Generic | keyevent.SortedSet
	for _, step := range [][2]string{
		{"ZADD z 1 a 1 b 3 c 4 d 5 e 6 f 7 g", "zadd:z"}, {"ZADD z 1 a", ""}, {"ZINCRBY z 1 g", "zincr:z"}, {"ZADD z INCR 0 g", ""},
		{"ZREM z x", ""}, {"ZREM z g", "zrem:z"}, {"ZREMRANGEBYSCORE z 6 6", "zremrangebyscore:z"}, {"ZREMRANGEBYRANK z 9 9", ""},
		{"ZUNIONSTORE d 1 z", "zunionstore:d"}, {"ZINTERSTORE d 1 z", "zinterstore:d"}, {"ZDIFFSTORE d 2 z z", "del:d"},
		{"ZDIFFSTORE d 2 z z", ""}, {"ZRANGESTORE d z 0 1", "zrangestore:d"}, {"ZREMRANGEBYLEX d - +", "zremrangebylex:d del:d"},
		{"ZPOPMIN z 0", ""}, {"ZPOPMAX z", "zpopmax:z"}, {"BZPOPMIN d z 0", "zpopmin:z"}, {"ZMPOP 1 z MAX COUNT 9", "zpopmax:z del:z"},
	} {
		*heard = nil
		if reply := c.do("%s", step[0]); strings.Join(*heard, " ") != step[1] {
			t.Errorf("%s answered %q and announced %q, want %q", step[0], reply, *heard, step[1])
		}
	}
}
