package fsm

import (
	"bytes"
	"slices"
	"testing"
)

// streamStore has every kind of record of a stream.
func streamStore(t testing.TB) *replica {
	r := newestReplica(t)
	for _, line := range []string{
		"XADD x 1-1 a 1 b text", "XADD x 1-2 a 2 b more", "XADD x 5-0 other -7", "XADD x 5-1 a 3 b 4", "XDEL x 1-2",
		"XGROUP CREATE x g 0", "XGROUP CREATE x h $", "XREADGROUP GROUP g ann COUNT 2 STREAMS x >", "XREADGROUP GROUP g bob STREAMS x >",
	} {
		r.do("%s", line)
	}
	return r
}

// useStream checks that a stream that was accepted can be read and changed.
func useStream(t *testing.T, r *replica) {
	r.index, r.now = r.Applied(), max(r.now, r.Stats().Clock)
	for _, line := range []string{
		"XINFO STREAM x FULL", "XINFO STREAM x", "XINFO GROUPS x", "XINFO CONSUMERS x g", "XREVRANGE x + -", "XPENDING x g", "XREAD STREAMS x +",
		"XADD x * a 1 b 2", "XREADGROUP GROUP g ann STREAMS x x 0 >", "XAUTOCLAIM x g bob 0 -", "XACK x g 1-1", "XDEL x 5-0",
		"XGROUP DELCONSUMER x g ann", "XTRIM x MAXLEN 2",
	} {
		r.do("%s", line)
	}
	checkSurvivesSnapshot(t, r.Store)
}

func FuzzStreamInASnapshot(f *testing.F) {
	sample := snapshotOf(f, streamStore(f).Store)
	// What comes before the key is FuzzSnapshot's.
	key := bytes.Index(sample, []byte("\x01x"))
	f.Add(sample[key : len(sample)-4])
	f.Fuzz(func(t *testing.T, records []byte) {
		if r := newReplica(t); r.Restore(bytes.NewReader(reframe(sample, slices.Concat(sample[16:key], records)))) == nil {
			useStream(t, r)
		}
	})
}

func FuzzStreamInABackup(f *testing.F) {
	sample := backupOf(f, streamStore(f).Store)
	f.Add(sample[16 : len(sample)-4])
	f.Fuzz(func(t *testing.T, records []byte) {
		r := newestReplica(t)
		r.do("HASHKEEP.RESTORE BEGIN t")
		r.stage(0, reframe(sample, records))
		r.do("HASHKEEP.RESTORE COMMIT t")
		useStream(t, r)
	})
}
