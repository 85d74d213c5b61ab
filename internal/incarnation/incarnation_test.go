package incarnation

import (
	"errors"
	"maps"
	"math/rand/v2"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func TestRecordsAgreeInWhateverOrderTheyMerge(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		records := []Record{{Cluster: "c"}}
		for range 8 {
			id, from := strconv.Itoa(random.IntN(3)), records[random.IntN(len(records))]
			next := from.Claim(id)
			if !from.Of[id].Before(next.Of[id]) {
				t.Fatalf("%v does not replace %v", next.Of[id], from.Of[id])
			}
			records = append(records, next)
		}
		var merged [2]Record
		for i := range merged {
			merged[i].Cluster = "c"
			for _, j := range random.Perm(len(records)) {
				merged[i] = merged[i].Merge(records[j]).Merge(Record{Cluster: "other"}.Claim("stray"))
			}
		}
		for _, r := range records {
			if _, stray := merged[0].Of["stray"]; stray || !merged[0].Covers(r) || !maps.Equal(merged[0].Of, merged[1].Of) {
				t.Fatalf("%v merged to %v and %v", records, merged[0], merged[1])
			}
		}
	}
}

func testNode() Node {
	return Node{ID: "self", MemberAt: func() uint64 { return 7 }, IsMember: func(id string) bool { return id == "0" }, Expel: func() {}}
}

func TestBookIsBoundedButForgetsNoMember(t *testing.T) {
	b, r := NewBook(testNode(), Record{Cluster: "c"}), Record{Cluster: "c"}
	b.Declare()
	for i := range 2 * maxRecorded {
		r = r.Claim(strconv.Itoa(i))
		b.Learn(r)
	}
	last := strconv.Itoa(2*maxRecorded - 1)
	if got := b.Known().Of; len(got) != maxRecorded || got["self"].Tag != 7 || got["0"] != r.Of["0"] || got[last] != r.Of[last] {
		t.Errorf("it holds %d: %v", len(got), got)
	}
}

func TestNodeNeverTakesItsSuccessorsIncarnationForItsOwn(t *testing.T) {
	b := NewBook(testNode(), Record{Cluster: "c"})
	b.Learn(Record{Cluster: "c"}.Claim("self").Claim("a"))
	if b.Of("self") != (Incarnation{Tag: 7}) || b.Of("a").Generation != 2 {
		t.Errorf("it knows %v", b.Known())
	}
}

func TestNewsIsEnforcedBeforeItIsSavedAndSavedOnceTheDiskAllows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, stop, failures, expelled := testNode(), make(chan struct{}), 3, false
		var saved Record
		node.Expel = func() { expelled = true }
		node.Save = func(r Record) error {
			if failures--; failures >= 0 || !expelled {
				return errors.New("not now")
			}
			saved = r
			return nil
		}
		b, news := NewBook(node, Record{Cluster: "c"}), Record{Cluster: "c"}.Claim("a")
		b.Learn(news)
		time.AfterFunc(time.Second, func() { close(stop) })
		b.Keep(stop)
		if !saved.Covers(news) {
			t.Errorf("it saved %v", saved)
		}
	})
}
