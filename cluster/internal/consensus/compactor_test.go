package consensus

import (
	"bytes"
	"errors"
	"testing"
)

func TestPacedWriterStops(t *testing.T) {
	var out bytes.Buffer
	w := &pacedWriter{Writer: &out}
	if _, err := w.Write([]byte("kept")); err != nil {
		t.Fatal(err)
	}
	stop := make(chan struct{})
	close(stop)
	w.stop = stop
	if _, err := w.Write([]byte("dropped")); !errors.Is(err, ErrStopping) || out.String() != "kept" {
		t.Fatalf("wrote %q: %v", &out, err)
	}
}
