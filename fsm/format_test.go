package fsm

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"os"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// sampleStore has every kind of record that a snapshot can hold, but Piece.
func sampleStore(t testing.TB) *replica {
	r := newReplica(t)
	for _, line := range []string{
		"SET s text EX 60", "HSET small b 1 a 2", "HEXPIRE small 30 FIELDS 1 a", "SET gone 1", "DEL gone",
		"HSET large " + strings.Repeat("x", backup.MaxPackedBytes) + " 0 p 1 q 2", "HDEL large " + strings.Repeat("x", backup.MaxPackedBytes),
		"HEXPIRE large 40 FIELDS 1 q", "COPY s s DB 7", "HASHKEEP.RESTORE BEGIN t FORCE", "HASHKEEP.RESTORE DATA t 0 HKBA",
	} {
		r.do("%s", line)
	}
	r.write(batch.Op{Kind: batch.Note, Args: words("n1 note")})
	return r
}

func sampleEntry() []byte {
	b := batch.Batch{Origin: 300, Seq: 2, Floor: 1, After: 5}
	b.Client, b.MaxReply, b.Ops = 9, 1000, encode(batch.Op{DB: 3, RESP3: true, Args: words("HSET k f v")})
	return EncodeEntry(batch.Entry{Time: epoch, MaxMemory: 1 << 20, Batches: []batch.Batch{b}})
}

func sampleStep() []byte {
	return EncodeEntry(batch.Entry{Time: epoch - 5000, Level: 2, StepBack: true})
}

// steppedStore is sampleStore at level 2, after a step back.
func steppedStore(t testing.TB) *replica {
	r := sampleStore(t)
	r.stepBack(5000)
	return r
}

// sampleRehearsal returns an entry with every kind of effect, and the state after it.
func sampleRehearsal(t testing.TB) (entry, snapshot []byte) {
	r := newReplica(t)
	r.applyEntry(batch.Entry{Time: r.now, Level: level2})
	b := r.scripted(nil)
	b.Ops = batch.MarkScripts("", nil, encode(r.op(`SCRIPT LOAD "return 1"`), r.eval("redis.call('get', 'k') "+incrScript)), true)
	e := r.rehearse(patientRehearser(r.Store, time.Minute, 0), b)
	r.applyEntry(e)
	return EncodeEntry(e), snapshotOf(t, r.Store)
}

func TestFormatVersion2(t *testing.T) {
	rehearsal, scripts := sampleRehearsal(t)
	for name, got := range map[string][]byte{
		"entry": sampleStep(), "snapshot": snapshotOf(t, steppedStore(t).Store), "rehearsal": rehearsal, "scripts": scripts,
	} {
		want, err := os.ReadFile("testdata/v2-" + name + ".hex")
		if err != nil || hex.Dump(got) != string(want) {
			t.Errorf("the %s has changed (%v):\n%s", name, err, hex.Dump(got))
		}
	}
}

func sampleCorrection() batch.Entry {
	return batch.Entry{Time: epoch + 9000, Correction: batch.Correction{Measured: epoch - 4000, Believed: epoch - 3000}}
}

// correctedStore is sampleStore at level 3, with a negative offset and a step that it remembers.
func correctedStore(t testing.TB) *replica {
	r := sampleStore(t)
	r.applyEntry(batch.Entry{Time: r.now, Level: level3})
	r.correct(year)
	r.correct(-5000)
	return r
}

func TestFormatVersion3(t *testing.T) {
	for name, got := range map[string][]byte{"correction": EncodeEntry(sampleCorrection()), "snapshot": snapshotOf(t, correctedStore(t).Store)} {
		want, err := os.ReadFile("testdata/v3-" + name + ".hex")
		if err != nil || hex.Dump(got) != string(want) {
			t.Errorf("the %s has changed (%v):\n%s", name, err, hex.Dump(got))
		}
	}
}

// Files of version 1 exist on users' disks. If this fails, add a version; do
// not change the files under testdata.
func TestFormatVersion1(t *testing.T) {
	r := sampleStore(t)
	for name, got := range map[string][]byte{"entry": sampleEntry(), "snapshot": snapshotOf(t, r.Store), "backup": backupOf(t, r.Store)} {
		want, err := os.ReadFile("testdata/v1-" + name + ".hex")
		if err != nil || hex.Dump(got) != string(want) {
			t.Errorf("the %s has changed (%v):\n%s", name, err, hex.Dump(got))
		}
	}
	r.reload()
	got := r.read(r.op("HGETALL small"), r.op("HTTL large FIELDS 2 p q"), r.op("TTL s"))
	if want := `["b", "1", "a", "2"] [:-1, :40] :60`; got != want {
		t.Errorf("the snapshot holds %s, want %s", got, want)
	}
}

// damaged returns every truncation of b, every change of one byte, and b with one more.
func damaged(b []byte) (all [][]byte) {
	for i := range b {
		altered := bytes.Clone(b)
		altered[i] ^= 1 << (i % 8)
		all = append(all, b[:i], altered)
	}
	return append(all, append(bytes.Clone(b), 0))
}

func TestDamageIsRefusedAndChangesNothing(t *testing.T) {
	r := sampleStore(t)
	before := digestOf(r.Store)
	for _, entry := range append(damaged(sampleEntry()), damaged(sampleStep())...) {
		if _, err := r.Apply(99, entry); err == nil {
			t.Errorf("the entry %x was applied", entry)
		}
	}
	for _, snapshot := range append(damaged(snapshotOf(t, steppedStore(t).Store)), backupOf(t, r.Store)) {
		if r.Restore(bytes.NewReader(snapshot)) == nil {
			t.Errorf("the snapshot %x was loaded", snapshot)
		}
	}
	if digestOf(r.Store) != before || r.Applied() != r.index {
		t.Error("the state has changed")
	}
	if _, err := r.Apply(99, append([]byte{3}, sampleEntry()[1:]...)); err == nil || !strings.Contains(err.Error(), "version 3") {
		t.Errorf("an entry of a later version: %v", err)
	}
}

// The fuzzers add the checksums themselves, or little would get past them.

func FuzzEntry(f *testing.F) {
	rehearsal, _ := sampleRehearsal(f)
	f.Add(rehearsal[:len(rehearsal)-checksumSize])
	for _, entry := range append(randomLog(1, 10), sampleEntry(), sampleStep(), EncodeEntry(sampleCorrection())) {
		f.Add(entry[:len(entry)-checksumSize])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		entry := binary.BigEndian.AppendUint32(bytes.Clone(body), codec.Checksum(0, body))
		var e batch.Entry
		if decodeEntry(&e, entry) != nil {
			return
		}
		for i := range e.Batches {
			e.Batches[i].MaxReply = 1 << 16
		}
		for _, before := range [][]byte{sampleEntry(), sampleStep(), EncodeEntry(batch.Entry{Time: epoch, Level: MaxLevel})} {
			s := New()
			mustApply(t, s, 0, sampleEntry())
			mustApply(t, s, 1, before)
			mustApply(t, s, 2, EncodeEntry(e))
			checkSurvivesSnapshot(t, s)
		}
	})
}

func FuzzOps(f *testing.F) {
	for g, i := newTraffic(1), 0; i < 60; i++ {
		f.Add(randomOps(g))
	}
	snapshot := snapshotOf(f, steppedStore(f).Store)
	f.Fuzz(func(t *testing.T, ops []byte) {
		r := newReplica(t)
		if err := r.Restore(bytes.NewReader(snapshot)); err != nil {
			t.Fatal(err)
		}
		r.index, r.seq, r.maxReply = 100, 100, 1<<16
		reply, _ := r.Read(nil, batch.Request{MaxReply: r.maxReply, Ops: ops}, r.now, false)
		if render(reply.RESP); !bytes.Equal(snapshotOf(t, r.Store), snapshot) {
			t.Fatal("a read changed the state")
		}
		render(r.writeRaw(ops))
		checkSurvivesSnapshot(t, r.Store)
	})
}

func checkSurvivesSnapshot(t *testing.T, s *Store) {
	if twin := reloaded(t, s); digestOf(twin) != digestOf(s) || twin.Stats().UsedMemory != s.Stats().UsedMemory {
		t.Fatal("the state differs after a snapshot")
	}
}

// reframe puts records into the one block of a file like sample.
func reframe(sample, records []byte) []byte {
	file := append(binary.BigEndian.AppendUint32(bytes.Clone(sample[:12]), uint32(len(records))), records...)
	return binary.BigEndian.AppendUint32(file, codec.Checksum(0, file))
}

// exercise checks that a state that was accepted can be used.
func exercise(t *testing.T, r *replica) {
	r.index, r.now = r.Applied(), max(r.now, r.Stats().Clock)
	for _, line := range []string{"KEYS *", "HGETALL small", "HSET large z 1", "APPEND s x", "RANDOMKEY", "HASHKEEP.RESTORE DATA t 4 CKUP"} {
		r.do("%s", line)
	}
	checkSurvivesSnapshot(t, r.Store)
	if r.now = 1<<63 - 1; r.Level() > 1 {
		r.now = 1<<46 - 1
	}
	r.settle()
}

func FuzzSnapshot(f *testing.F) {
	samples := [][]byte{snapshotOf(f, sampleStore(f).Store), snapshotOf(f, steppedStore(f).Store), snapshotOf(f, correctedStore(f).Store)}
	for _, sample := range samples {
		f.Add(sample[16 : len(sample)-4])
	}
	f.Fuzz(func(t *testing.T, records []byte) {
		for _, sample := range samples {
			if r := newReplica(t); r.Restore(bytes.NewReader(reframe(sample, records))) == nil {
				exercise(t, r)
			}
		}
	})
}

func FuzzBackup(f *testing.F) {
	sample := backupOf(f, sampleStore(f).Store)
	f.Add(sample[16 : len(sample)-4])
	f.Fuzz(func(t *testing.T, records []byte) {
		file, r := reframe(sample, records), newReplica(t)
		if len(records)%2 == 0 {
			r.stepBack(5000)
		}
		r.do("HASHKEEP.RESTORE BEGIN t")
		r.stage(0, file)
		checkSurvivesSnapshot(t, r.Store)
		if _, err := backup.Verify(bytes.NewReader(file)); r.do("HASHKEEP.RESTORE COMMIT t") == "+OK" && err != nil {
			t.Fatalf("restored in spite of: %v", err)
		}
		exercise(t, r)
	})
}
