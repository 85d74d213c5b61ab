package sequence

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"hashkeep/fsm/internal/tree"
)

func collect(s *Sequence, from, to int, backward bool) (texts []string) {
	s.Each(from, to, backward, func(text []byte) bool {
		texts = append(texts, string(text))
		return true
	})
	return texts
}

// check returns the depth of a node that is sound.
func (n *node) check(t *testing.T) int {
	want, depth := *n, 0
	if n.kids == nil {
		want = Unpack(n.packed, 0).root
	} else {
		want.recount()
	}
	if n.count != want.count || n.size != want.size || len(n.kids) > maxKids || len(n.packed) > LeafBytes && n.count > 1 {
		t.Fatalf("a node has %d items, %d bytes and %d kids; want %d and %d", n.count, n.size, len(n.kids), want.count, want.size)
	}
	for i := range n.kids {
		below := n.kids[i].check(t) + 1
		if n.kids[i].count == 0 || i > 0 && below != depth {
			t.Fatal("a kid is empty, or at another depth")
		}
		depth = below
	}
	return depth
}

func TestAgreesWithASliceWhileCopiesAreHeld(t *testing.T) {
	texts := []string{"", "a", "0", "-0", "07", "-5", "999999999999999999", "-99999999999999999", "9223372036854775807",
		strings.Repeat("m", 300), strings.Repeat("n", 700), strings.Repeat("l", LeafBytes+1)}
	deepest := 0
	for seed := range uint64(3) {
		var s, held Sequence
		var model, heldModel []string
		var gen tree.Generation
		random := rand.New(rand.NewPCG(seed, 0))
		for step := range 8000 {
			text, growing := texts[random.IntN(len(texts))], step < 5000
			at := []int{0, len(model), random.IntN(len(model) + 1)}[random.IntN(3)]
			to := min(at+random.IntN(3), len(model))
			if !growing && random.IntN(50) == 0 {
				to = min(at+random.IntN(400), len(model))
			}
			switch n := random.IntN(10); {
			case n < 4 || growing && n < 8:
				s.Insert(gen, at, []byte(text))
				model = slices.Insert(model, at, text)
			case n < 9:
				s.Remove(gen, at, to)
				model = slices.Delete(model, at, to)
			default:
				to = min(to+40, len(model))
				s.RemoveEqual(gen, at, to, []byte(text))
				kept := slices.DeleteFunc(slices.Clone(model[at:to]), func(other string) bool { return other == text })
				model = slices.Replace(model, at, to, kept...)
			}
			if step%97 != 0 {
				continue
			}
			deepest = max(deepest, s.root.check(t))
			at = random.IntN(len(model) + 1)
			backward := collect(&s, at/2, at, true)
			slices.Reverse(backward)
			found := -1
			s.Find([]byte(text), len(model), false, func() {}, func(i int) bool { found = i; return false })
			if !slices.Equal(collect(&s, 0, s.Len(), false), model) || !slices.Equal(backward, model[at/2:at]) || found != slices.Index(model, text) {
				t.Fatalf("seed %d, step %d: the sequence differs", seed, step)
			}
			if !slices.Equal(collect(&held, 0, held.Len(), false), heldModel) {
				t.Fatalf("seed %d, step %d: a copy has changed", seed, step)
			}
			held, heldModel, gen = s, slices.Clone(model), gen+1
		}
	}
	if deepest < 2 {
		t.Errorf("the tree reached only depth %d", deepest)
	}
}

func TestAQueueStaysShallow(t *testing.T) {
	var s Sequence
	for i := range 100_000 {
		if s.Insert(0, 0, []byte("job:"+strconv.Itoa(i))); s.Len() > 1000 {
			s.Remove(0, 1000, 1001)
		}
	}
	if depth := s.root.check(t); depth != 1 || len(s.root.kids) > 2*s.Size()/LeafBytes {
		t.Errorf("%d bytes take depth %d, and the root has %d kids", s.Size(), depth, len(s.root.kids))
	}
}
