package fsm

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

func TestLevelOnlyRisesAndComesBeforeTheBatches(t *testing.T) {
	r := newReplica(t)
	if r.Level() != 1 || r.Clock() != 0 {
		t.Fatalf("a new store is at level %d and time %d", r.Level(), r.Clock())
	}
	r.do("SET k value")
	r.expect("GETRANGE k 0 1", "-ERR unknown command 'GETRANGE'")
	b := batch.Batch{Origin: 2, Seq: 1, Request: batch.Request{Ops: encode(r.op("GETRANGE k 0 1"))}}
	if got := render(r.applyEntry(batch.Entry{Time: r.now, Level: 2, Batches: []batch.Batch{b}})[0].RESP); got != `"va"` {
		t.Errorf("the entry that raises the level got %s", got)
	}
	r.applyEntry(batch.Entry{Time: r.now, Level: 1})
	if r.reload(); r.Level() != 2 {
		t.Errorf("the level is %d", r.Level())
	}
}

func TestEveryCommandWaitsForItsLevel(t *testing.T) {
	for _, spec := range Commands() {
		r := newReplica(t)
		op := r.op(strings.ReplaceAll(spec.Name, "|", " "))
		for level := uint64(1); level <= MaxLevel; level++ {
			r.applyEntry(batch.Entry{Time: r.now, Level: level})
			for _, got := range []string{r.read(op), r.write(op), r.exec(nil, op)} {
				if strings.Contains(got, "ERR unknown") != (level < spec.Level) || spec.Level < 1 || spec.Level > MaxLevel {
					t.Errorf("%s, of level %d, answers %s at level %d", spec.Name, spec.Level, got, level)
				}
			}
		}
	}
}

func TestWhatNeedsANewerProgramSaysSo(t *testing.T) {
	r := steppedStore(t)
	before := digestOf(r.Store)
	step := sampleStep()
	unknownPart := slices.Concat(step[:len(step)-checksumSize], []byte{99, 0})
	for _, entry := range [][]byte{
		EncodeEntry(batch.Entry{Time: epoch + 1, Level: MaxLevel + 1}),
		binary.BigEndian.AppendUint32(unknownPart, codec.Checksum(0, unknownPart)),
	} {
		if _, err := r.Apply(99, entry); err == nil || !strings.Contains(err.Error(), "upgrade") {
			t.Errorf("the entry %x: %v", entry, err)
		}
	}
	snapshot := snapshotOf(t, r.Store)
	snapshot[11] = MaxLevel + 1
	if err := r.Restore(bytes.NewReader(snapshot)); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("the snapshot: %v", err)
	}
	if digestOf(r.Store) != before {
		t.Error("the state has changed")
	}
}

func TestBackupHoldsNoLevel(t *testing.T) {
	old, raised := sampleStore(t), sampleStore(t)
	old.apply()
	raised.applyEntry(batch.Entry{Time: epoch, Level: MaxLevel})
	file := backupOf(t, raised.Store)
	if !bytes.Equal(file, backupOf(t, old.Store)) {
		t.Error("the level shows in a backup")
	}
	if old.restore(file); old.Level() != 1 {
		t.Errorf("a restore raised the level to %d", old.Level())
	}
	if raised.restore(file); raised.Level() != MaxLevel {
		t.Errorf("a restore lowered the level to %d", raised.Level())
	}
}
