package cluster

import (
	"bytes"
	"errors"
	"testing"
	"time"
)

func TestPacedWriterRestsAfterABurstAndStops(t *testing.T) {
	var out bytes.Buffer
	w, began := &pacedWriter{Writer: &out}, time.Now()
	if _, err := w.Write([]byte("kept")); err != nil || w.resumed.Sub(began) < snapshotRest {
		t.Fatalf("rested for %v: %v", w.resumed.Sub(began), err)
	}
	stop := make(chan struct{})
	close(stop)
	w.stop, w.resumed = stop, time.Time{}
	if _, err := w.Write([]byte("dropped")); !errors.Is(err, errStopping) || out.String() != "kept" {
		t.Fatalf("wrote %q: %v", &out, err)
	}
}
