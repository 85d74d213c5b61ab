package index

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/backup"
)

type plainPosting struct {
	term     string
	position uint64
}

func (p plainPosting) compare(q plainPosting) int {
	return cmp.Or(strings.Compare(p.term, q.term), cmp.Compare(p.position, q.position))
}

func (p plainPosting) packed() *posting { return new(newPosting([]byte(p.term), p.position)) }

func expectPostings(t *testing.T, tr *postings, want []plainPosting) {
	t.Helper()
	var tails int64
	c := cursor{tree: tr}
	for i := 0; i < min(tr.len, len(want)); i++ {
		if p := c.at(i); string(p.appendTerm(nil)) != want[i].term || p.position() != want[i].position {
			t.Fatalf("rank %d has %q at %d, not %v", i, p.appendTerm(nil), p.position(), want[i])
		}
		if i == 0 || want[i-1].term != want[i].term {
			end, _ := slices.BinarySearchFunc(want, plainPosting{want[i].term, endPosition}, plainPosting.compare)
			if _, run := c.run(i); run != (span{i, end}) || tr.term(want[i].packed()) != run {
				t.Fatalf("%q is in %v, not from %d to %d", want[i].term, run, i, end)
			}
			tails += int64(max(len(want[i].term)-headSize, 0))
		}
	}
	if tr.len != len(want) || tr.tails != tails {
		t.Fatalf("%d postings and %d bytes of tails, not %d and %d", tr.len, tr.tails, len(want), tails)
	}
}

func reload(t *testing.T, tr *postings, gen tree.Generation) (loaded postings) {
	var file bytes.Buffer
	out := backup.NewWriter(&file, backup.Snapshot, 3, 0, 0)
	out.Write(backup.IndexRecord(0, nil, nil))
	tr.write(out, 0)
	err := cmp.Or(out.Close(), (&backup.Decoder{Format: backup.Snapshot}).ReadAll(&file, func(rec *backup.Record) error {
		if rec.Tag != backup.Postings {
			return nil
		}
		return loaded.load(gen, rec.Value)
	}))
	if err != nil {
		t.Fatal(err)
	}
	return loaded
}

// The tree grows to three levels and shrinks to nothing, with repeated postings, old copies and reloads.
func TestPostingsAreASortedList(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 24))
	var tr, old postings
	var want, oldWant []plainPosting
	var gen tree.Generation
	for step := 0; step < 8000 || len(want) > 0; step++ {
		if len(want) == 0 || step < 8000 && rng.IntN(5) > 0 || rng.IntN(5) == 0 {
			prefix := []string{"", "a\x00", "eight by", "a long term that many share "}[rng.IntN(4)]
			p := plainPosting{prefix + fmt.Sprint(rng.IntN(1 << rng.IntN(12)))[rng.IntN(2):], rng.Uint64N(1 << rng.IntN(positionBits+1))}
			i, _ := slices.BinarySearchFunc(want, p, plainPosting.compare)
			want = slices.Insert(want, i, p)
			tr.add(gen, p.packed())
		} else {
			i := rng.IntN(len(want))
			tr.remove(gen, want[i].packed())
			want = slices.Delete(want, i, i+1)
		}
		if step%1000 == 999 {
			expectPostings(t, &tr, want)
			expectPostings(t, &old, oldWant)
			if old, oldWant, gen = tr, slices.Clone(want), gen+1; step%5000 == 4999 {
				tr = reload(t, &tr, gen)
			}
		}
	}
	expectPostings(t, &tr, nil)
}

func TestLeavesShareALongTerm(t *testing.T) {
	rng, term := rand.New(rand.NewPCG(2, 24)), bytes.Repeat([]byte("x"), maxTag)
	var tr postings
	for range 2000 {
		tr.add(0, new(newPosting(term, rng.Uint64N(endPosition))))
	}
	for _, tr := range []postings{tr, reload(t, &tr, 0)} {
		copies := map[*byte]bool{}
		for rank, c := 0, (cursor{tree: &tr}); rank < tr.len; rank++ {
			copies[&c.at(rank).tail[0]] = true
		}
		if len(copies) > 2 {
			t.Errorf("%d copies of the term", len(copies))
		}
	}
}
