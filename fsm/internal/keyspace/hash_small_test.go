package keyspace

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"hashkeep/fsm/internal/clock"
	"hashkeep/internal/backup"
	"hashkeep/internal/codec"
)

type modelField struct {
	name, value string
	deadline    int64
}

// hashModel holds each key's stored fields, expired or not. Its slices never change.
type hashModel map[string][]modelField

func unexpired(fields []modelField, now int64) []modelField {
	return slices.DeleteFunc(slices.Clone(fields), func(f modelField) bool { return f.deadline != 0 && f.deadline <= now })
}

func (m hashModel) put(key string, fields []modelField) {
	if m[key] = fields; len(fields) == 0 {
		delete(m, key)
	}
}

func packModel(fields []modelField) (b []byte) {
	for _, f := range fields {
		b = binary.AppendUvarint(codec.AppendBytes(codec.AppendBytes(b, f.name), f.value), uint64(f.deadline))
	}
	return b
}

func accessTo(ks *Keyspace) *Access {
	a := &Access{}
	a.Begin(ks, 0)
	a.Select(0)
	return a
}

// reload returns what a snapshot of ks gives, and its small hashes as the file has them.
func reload(t *testing.T, ks *Keyspace) (loaded *Keyspace, packed map[string]string) {
	var file bytes.Buffer
	out := backup.NewWriter(&file, backup.Snapshot, 1, 0, 0)
	ks.WriteVersions(out)
	ks.WriteKeys(out)
	if err := out.Close(); err != nil {
		t.Error(err)
	}
	in, packed := Reader{Into: &Keyspace{clock: ks.clock}}, map[string]string{}
	err := (&backup.Decoder{Format: backup.Snapshot}).ReadAll(&file, func(rec *backup.Record) error {
		if rec.Tag == backup.SmallHash {
			packed[string(rec.Name)] = string(rec.Value)
		}
		return in.Load(rec)
	})
	if err != nil {
		t.Error(err)
	}
	return in.Into, packed
}

// check compares what ks shows, counts and writes with m.
func (m hashModel) check(t *testing.T, ks *Keyspace) {
	a, size := accessTo(ks), 0
	_, packed := reload(t, ks)
	for key, stored := range m {
		var got []modelField
		h, want := a.FindHash([]byte(key)), unexpired(stored, a.Now())
		for f := range h.Each {
			got = append(got, modelField{string(f.Name), string(f.Value), h.Deadline(f)})
			if same, ok := h.Get(f.Name); !ok || !bytes.Equal(same.Value, f.Value) || same.deadline != f.deadline {
				t.Errorf("%s: field %q reads as %v, %v", key, f.Name, same, ok)
			}
		}
		if !slices.Equal(got, want) || h.Len() != len(want) || packed[key] != string(packModel(stored)) {
			t.Errorf("%s has %d fields %v, written as %q; want %v", key, h.Len(), got, packed[key], stored)
		}
		size += keyOverhead + len(key) + len(packModel(stored))
	}
	if len(packed) != len(m) || ks.Bytes() != int64(size) {
		t.Errorf("%d keys count as %d bytes; want %d and %d", len(packed), ks.Bytes(), len(m), size)
	}
}

// edit changes a few fields of one hash, as one command would.
func (m hashModel) edit(t *testing.T, a *Access, key string, random *rand.Rand) {
	h, fields := a.OpenHash([]byte(key)), unexpired(m[key], a.Now())
	if len(fields) == 0 {
		delete(m, key)
	}
	for range 1 + random.IntN(3) {
		names := []string{"", "name", "e-mail", "country", strings.Repeat("n", 200), fmt.Sprint("own", random.Uint32())}
		f := modelField{name: names[random.IntN(3+random.IntN(4))], value: strings.Repeat(fmt.Sprint(random.IntN(10)), []int{0, 5, 5, 5, 130}[random.IntN(5)])}
		if random.IntN(6) == 0 {
			f.deadline = a.Now() + 1 + random.Int64N(200)
		}
		i := slices.IndexFunc(fields, func(other modelField) bool { return other.name == f.name })
		switch n := random.IntN(8); {
		case n < 2:
			if h.Delete([]byte(f.name)) != (i >= 0) {
				t.Fatalf("%s: wrong about deleting %q", key, f.name)
			}
			fields = slices.DeleteFunc(fields, func(other modelField) bool { return other.name == f.name })
		case n == 2 && i >= 0:
			h.SetDeadline([]byte(f.name), f.deadline)
			fields[i].deadline = f.deadline
		case h.Set([]byte(f.name), []byte(f.value), f.deadline) != (i < 0):
			t.Fatalf("%s: wrong about adding %q", key, f.name)
		case i < 0:
			fields = append(fields, f)
		default:
			fields[i] = f
		}
	}
	if h.Save(); h.changed {
		m.put(key, fields)
	}
}

func TestSmallHashesFollowAModel(t *testing.T) {
	t.Parallel()
	random, ks, m := rand.New(rand.NewPCG(26, 0)), &Keyspace{}, hashModel{}
	ks.SetClock(clock.Clock{Now: 1})
	var forks sync.WaitGroup
	defer forks.Wait()
	for a, step := accessTo(ks), 0; step < 6000 && !t.Failed(); step++ {
		key, other := fmt.Sprint(random.IntN(24)), fmt.Sprint(random.IntN(24))
		a.Begin(ks, 0)
		a.Select(0)
		switch n := random.IntN(200); {
		case n < 2: // A fork has its own changes, on another goroutine.
			fork, release := ks.Fork()
			theirs, random := maps.Clone(m), rand.New(rand.NewPCG(uint64(step), 1))
			forks.Go(func() {
				defer release()
				theirs.edit(t, accessTo(fork), key, random)
				theirs.check(t, fork)
			})
		case n < 3:
			ks, _ = reload(t, ks)
		case n < 5:
			a.Reclaim(1000, true)
			for key, fields := range m {
				m.put(key, unexpired(fields, a.Now()))
			}
		case n < 9:
			m.check(t, ks)
		case n < 15:
			ks.SetClock(clock.Clock{Now: ks.clock.Now + clock.Time(random.IntN(60))})
		case n < 45 && key != other:
			var v Value
			var target Key
			if a.Open(&target, []byte(other)); a.Peek(&v, []byte(key)) {
				a.Replace(&target, a.Copy(v))
			} else {
				a.Delete(&target)
			}
			if m[other] = m[key]; !v.Exists() {
				delete(m, other)
			}
		default:
			m.edit(t, a, key, random)
		}
	}
}

// Older programs keep such bytes, so the digest and the count of memory must.
func TestLongVarintsOfAFileStayUntilTheirFieldIsSet(t *testing.T) {
	const first, second = "\x81\x00a\x81\x001\x80\x00", "\x81\x00b\x012\x00"
	in := Reader{Into: &Keyspace{}}
	for _, rec := range []backup.Record{{Tag: backup.SmallHash, Name: []byte("k"), Value: []byte(first + second)}, {Tag: backup.End}} {
		if err := in.Load(&rec); err != nil {
			t.Fatal(err)
		}
	}
	h := accessTo(in.Into).OpenHash([]byte("k"))
	h.Set([]byte("b"), []byte("3"), 0)
	h.Save()
	const want = first + "\x01b\x013\x00"
	if _, packed := reload(t, in.Into); packed["k"] != want || in.Into.Bytes() != int64(keyOverhead+1+len(want)) {
		t.Errorf("got %q, which counts as %d bytes", packed["k"], in.Into.Bytes())
	}
}

func TestAHashIsSmallUpToItsPackedBounds(t *testing.T) {
	for _, c := range []struct {
		fields, last int // the size of the last value
		deadline     int64
		small        bool
	}{
		{backup.MaxPackedFields, 0, 0, true}, {backup.MaxPackedFields + 1, 0, 0, false},
		{2, backup.MaxPackedBytes - 14, 0, true}, {2, backup.MaxPackedBytes - 13, 0, false},
		{2, backup.MaxPackedBytes - 15, 200, true}, {2, backup.MaxPackedBytes - 14, 200, false},
	} {
		h := accessTo(&Keyspace{}).OpenHash([]byte("k"))
		for i := range c.fields {
			h.Set(fmt.Appendf(nil, "%03d", i), nil, 0)
		}
		if h.Set(fmt.Appendf(nil, "%03d", c.fields-1), make([]byte, c.last), c.deadline); h.Small() != c.small || h.Len() != c.fields {
			t.Errorf("%+v: small is %v, with %d fields", c, h.Small(), h.Len())
		}
	}
}
