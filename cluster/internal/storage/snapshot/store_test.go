package snapshot

import (
	"errors"
	"os"
	"strings"
	"testing"
)

func TestFileThatCannotBeOpenedStopsTheNode(t *testing.T) {
	b := newBench(t)
	b.snapshot(7, "the state")
	var reported error
	b.damaged = func(err error) { reported = err }
	must(t, os.Remove(b.Latest().Path))
	if _, _, err := b.Open(""); err == nil || !errors.Is(reported, err) || !strings.Contains(err.Error(), suffix) {
		t.Errorf("got %v, and was told %v", err, reported)
	}
}
