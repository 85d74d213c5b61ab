package chaos

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"hashkeep/fsm"
	past "hashkeep/internal/history"
	"hashkeep/test/internal/testcluster"
)

// sampleDigest remembers the state that a node has now, for checkPast.
func (n *nemesis) sampleDigest() {
	if nodes := n.cluster.Active(); len(nodes) > 0 {
		if digest, err := nodes[len(n.events)%len(nodes)].Digest(); err == nil { // or else it is loading
			n.noteDigest(digest)
		}
	}
}

// noteDigest takes what Node.Digest returns.
func (n *nemesis) noteDigest(digest string) (index uint64) {
	var hash string
	if _, err := fmt.Sscan(digest, &index, &hash); err != nil {
		n.t.Fatalf("RAFT DIGEST answered %q", digest)
	}
	if n.digests == nil {
		n.digests = map[uint64]string{}
	}
	n.digests[index] = hash
	return index
}

// checkPast replays each node's history. It must lead through the states that
// were sampled, wherever it has no gap, and to the last. It returns how many were compared.
func (n *nemesis) checkPast(last string) (compared int) {
	end := n.noteDigest(last)
	for _, node := range n.cluster.Nodes {
		var r past.Reader
		n.expect("the history of "+node.ID+" is up to date", func() (err error) {
			r.Catalog, err = catalogOf(node)
			return err
		})
		count, err := replayAll(&r, n.digests)
		if err == nil {
			err = replaySome(&r, n.digests, end)
		}
		if compared += count; err != nil {
			n.t.Errorf("the history of %s: %v", node.ID, err)
		}
	}
	return compared
}

func catalogOf(node *testcluster.Node) (c past.Catalog, err error) {
	text, err := node.Client().Do(context.Background(), "HASHKEEP.BACKUP", "HISTORY").Text()
	if err == nil {
		err = json.Unmarshal([]byte(text), &c)
	}
	dirs, _ := filepath.Glob(filepath.Join(node.Dir, "history", "*")) // the pattern is sound
	if err == nil && (!c.Current || len(dirs) != 1) {
		err = fmt.Errorf("it is not, in [%s]: %s", strings.Join(dirs, " "), c.Problem)
	}
	for i := 0; err == nil && i < len(c.Files); i++ {
		c.Files[i].Dir = dirs[0]
	}
	return c, err
}

func replayAll(r *past.Reader, digests map[uint64]string) (compared int, err error) {
	if damaged := r.Damaged(); len(damaged) > 0 {
		return 0, fmt.Errorf("%s is damaged: %s", damaged[0].Name, damaged[0].Problem)
	}
	for _, span := range r.Spans() {
		store := fsm.New()
		var differs error
		err := r.Walk(span, store, func(index uint64, _ int64) {
			if want, sampled := digests[index]; sampled && differs == nil {
				compared, differs = compared+1, compareState(store, want)
			}
		})
		if err = errors.Join(err, differs); err != nil {
			return compared, err
		}
	}
	return compared, nil
}

// replaySome goes to the last state, and to the oldest that it has, as hashkeep backup does.
func replaySome(r *past.Reader, digests map[uint64]string, end uint64) error {
	indexes := slices.Sorted(maps.Keys(digests))
	oldest := slices.IndexFunc(indexes, func(index uint64) bool {
		return index == end || slices.ContainsFunc(r.Spans(), func(s past.Span) bool { return s.Index <= index && index <= s.Last })
	})
	for _, index := range []uint64{indexes[oldest], end} {
		store := fsm.New()
		point, err := r.Before(index + 1)
		if err == nil {
			err = r.Replay(point, store)
		}
		if err == nil {
			err = compareState(store, digests[index])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func compareState(store *fsm.Store, want string) error {
	view := store.View()
	defer view.Release()
	if got := view.Digest(); got != want {
		return fmt.Errorf("at index %d it has the digest %s, and the cluster had %s", view.Index(), got, want)
	}
	return nil
}
