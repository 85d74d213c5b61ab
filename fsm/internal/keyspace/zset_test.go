package keyspace_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"hashkeep/fsm/internal/keyspace"
)

// sortedModel is a sorted set as a plain list, and a client that has the same under "z".
type sortedModel struct {
	*client
	members []keyspace.Scored
}

func sameScored(a, b keyspace.Scored) bool { return a.Compare(b) == 0 }

func (s *sortedModel) change(random *rand.Rand, names int, scores []float64) {
	m := keyspace.Scored{Name: fmt.Appendf(nil, "%02d", random.IntN(names)*3), Score: scores[random.IntN(len(scores))]}
	named := func(other keyspace.Scored) bool { return string(other.Name) == string(m.Name) }
	z := s.OpenSortedSet([]byte("z"))
	switch n := random.IntN(100); {
	case n == 0:
		from := random.IntN(len(s.members) + 1)
		to := min(from+random.IntN(40), len(s.members))
		z.RemoveRange(from, to)
		s.members = slices.Delete(s.members, from, to)
	case n < 15:
		z.Remove(m.Name)
		s.members = slices.DeleteFunc(s.members, named)
	default:
		z.Set(m)
		s.members = slices.DeleteFunc(s.members, named)
		at, _ := slices.BinarySearchFunc(s.members, m, keyspace.Scored.Compare)
		s.members = slices.Insert(s.members, at, m)
	}
	z.Save()
}

func (s *sortedModel) check(t *testing.T, random *rand.Rand) {
	var v keyspace.Value
	s.Peek(&v, []byte("z"))
	r, size := v.Ranking(), len(s.members)
	if !slices.EqualFunc(slices.Collect(r.Each), s.members, sameScored) || v.Exists() != (size > 0) {
		t.Fatalf("%d members differ from the model's %d", r.Len(), size)
	}
	for range min(size, 10) {
		i := random.IntN(size)
		m, to := s.members[i], i+random.IntN(size-i+1)
		if rank, score, ok := r.Rank(m.Name); !ok || rank != i || score != m.Score {
			t.Fatalf("%s is at %d with %v, want %d with %v", m.Name, rank, score, i, m.Score)
		}
		var got []keyspace.Scored
		r.Range(i, to, true, func(m keyspace.Scored) bool { got = append(got, m); return true })
		if slices.Reverse(got); !slices.EqualFunc(got, s.members[i:to], sameScored) {
			t.Fatalf("the ranks from %d to %d differ", i, to)
		}
		first := slices.IndexFunc(s.members, func(o keyspace.Scored) bool { return o.Score == m.Score })
		end := i
		for end < size && s.members[end].Score == m.Score {
			end++
		}
		if r.CountScores(m.Score, false) != first || r.CountScores(m.Score, true) != end {
			t.Fatalf("the score %v is not from %d to %d", m.Score, first, end)
		}
		if end-first == size && (r.CountNames(m.Name, false) != i || r.CountNames(m.Name, true) != i+1) {
			t.Fatalf("the name %s is not at %d", m.Name, i)
		}
	}
}

func TestSortedSetAndItsForksFollowAModel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	varied := []float64{math.Inf(-1), math.Copysign(0, -1), 0, 5e-324, 1 << 52, 1<<52 - 1, math.Inf(1)}
	for range 100 {
		varied = append(varied, random.NormFloat64(), float64(random.IntN(2e6)-1e6)/math.Pow10(random.IntN(9)))
	}
	for _, names := range []int{3, 120, 4000} {
		for _, scores := range [][]float64{varied, {7}} {
			original := &sortedModel{client: newClient(&keyspace.Keyspace{})}
			sides := []*sortedModel{original}
			for range 8 {
				for range names/8 + 30 {
					original.change(random, names, scores)
				}
				space, release := original.space.Fork()
				t.Cleanup(release)
				sides = append(sides, &sortedModel{newClient(space), slices.Clone(original.members)})
				for _, side := range sides {
					side.change(random, names, scores)
					side.check(t, random)
				}
			}
		}
	}
}

func TestSamplesOfASortedSetAreDistinctAndReachEveryMember(t *testing.T) {
	for _, size := range []int{10, 200} {
		c := newClient(&keyspace.Keyspace{})
		z := c.OpenSortedSet([]byte("z"))
		for i := range size {
			z.Set(keyspace.Scored{Name: fmt.Append(nil, i), Score: float64(i)})
		}
		reached := map[float64]bool{}
		for range 30 {
			sample := map[float64]bool{}
			c.SampleScored(z.Ranking(), size/2, true, func(m keyspace.Scored) bool {
				sample[m.Score], reached[m.Score] = true, true
				return true
			})
			if len(sample) != size/2 {
				t.Fatalf("a sample of %d has %d different members", size/2, len(sample))
			}
		}
		if len(reached) != size {
			t.Errorf("%d of %d members were picked", len(reached), size)
		}
	}
}
