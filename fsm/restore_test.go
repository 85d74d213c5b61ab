package fsm

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
)

func (r *replica) stage(offset int, data []byte) string {
	op := r.op(fmt.Sprint("HASHKEEP.RESTORE DATA t ", offset))
	op.Args = append(op.Args, data)
	return r.write(op)
}

func TestBackupRestoresThroughSnapshotsOfTheHalfDoneWork(t *testing.T) {
	source := newReplica(t)
	source.fill(3000, "HSETEX big EX 100 FIELDS 1 field:%020d value")
	source.fill(500, "HSET small%d a 1 b 2")
	source.db = 9
	source.do("SET long %s EX 50", strings.Repeat("0123456789", backup.PieceSize/8))
	file := backupOf(t, source.Store)
	summary, err := backup.Verify(bytes.NewReader(file))
	if want := (backup.Summary{Index: 3, Time: epoch, Keys: 502, Bytes: int64(len(file))}); err != nil || summary != want {
		t.Fatalf("Verify: %+v, %v", summary, err)
	}

	r, steady, heard := newReplica(t), newReplica(t), &changes{}
	both := []*replica{r, steady}
	var guards []batch.Op
	for _, r := range both {
		r.do("HSET small1 old 1")
		guards = []batch.Op{r.watch("small1"), r.watch("nowhere")}
		r.expect("HASHKEEP.RESTORE BEGIN t FORCE", "+OK")
	}
	for offset, size := 0, 5; offset < len(file); offset, size = offset+size, min(3*size, 50000+offset/2) {
		for _, r := range both {
			if got := r.stage(offset, file[offset:min(offset+size, len(file))]); got != "+OK" {
				t.Fatal(got)
			}
		}
		r.reload()
		r.expect("DBSIZE", ":1")
	}
	r.Observe(heard)
	for _, r := range both {
		r.expect("HASHKEEP.RESTORE COMMIT t", "+OK")
	}
	if digestOf(r.Store) != digestOf(steady.Store) || r.Stats().UsedMemory != source.Stats().UsedMemory || heard.all != 1 {
		t.Errorf("the replicas differ, or the observer heard of %d restores", heard.all)
	}
	if r.Advance(source.index); !bytes.Equal(backupOf(t, r.Store), file) {
		t.Error("a backup of the restored data differs from the original")
	}
	for _, guard := range guards {
		if got := r.exec([]batch.Op{guard}); got != "nil-array" {
			t.Errorf("the watcher of %s got %s", guard.Args[0], got)
		}
	}
	guard := r.watch("small1")
	if r.do("HSET small1 a 5"); r.exec([]batch.Op{guard}) != "nil-array" {
		t.Error("WATCH missed a change to a restored key")
	}
}

func TestBackupLeavesOutWhatHasExpired(t *testing.T) {
	r := newReplica(t)
	r.fill(reclaimPerTick+50, "SET k%d v PX 1")
	r.fill(200, "HSETEX big PX 1 FIELDS 1 f%d v")
	r.do("HSET big stays 1")
	r.do("HSET small a 1 stays 2")
	r.do("HPEXPIRE small 1 FIELDS 1 a")
	r.now++
	r.apply()
	behind := newReplica(t)
	behind.do("HASHKEEP.RESTORE BEGIN t")
	behind.stage(0, backupOf(t, r.Store))
	behind.expect("HASHKEEP.RESTORE COMMIT t", "+OK")
	if got := behind.read(r.op("DBSIZE"), r.op("HKEYS big"), r.op("HKEYS small")); got != `:2 ["stays"] ["stays"]` {
		t.Errorf("a cluster whose clock is behind sees %.100s", got)
	}
}

func TestRestoreThatFailsChangesNothing(t *testing.T) {
	source := newReplica(t)
	source.do("SET from backup")
	file := backupOf(t, source.Store)
	altered := bytes.Replace(file, []byte("from"), []byte("frog"), 1)
	for want, spoil := range map[string]func(*replica) string{
		"-NOTEMPTY": func(r *replica) string { r.stage(0, file); return r.do("HASHKEEP.RESTORE COMMIT t") },
		"checksum":  func(r *replica) string { return r.stage(0, altered) },
		"-OOM":      func(r *replica) string { r.maxMemory = 10; return r.stage(0, file) },
		"replaced":  func(r *replica) string { r.do("HASHKEEP.RESTORE BEGIN u FORCE"); return r.stage(0, file) },
		"ended":     func(r *replica) string { r.do("HASHKEEP.RESTORE ABORT t"); return r.stage(0, file) },
		"timed out": func(r *replica) string {
			if r.now += keyspace.StagingPatience; r.settle() != 1 || r.state.keys.NextDeadline() != 0 {
				return "not reclaimed"
			}
			return r.stage(0, file)
		},
	} {
		r := newReplica(t)
		r.expect("HASHKEEP.RESTORE BEGIN t", "+OK")
		r.do("SET mine 1")
		if got := spoil(r); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
		r.do("HASHKEEP.RESTORE COMMIT t")
		r.expect("KEYS *", `["mine"]`)
	}
}
