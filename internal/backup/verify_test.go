package backup

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"hashkeep/internal/batch"
)

func file(t *testing.T, f Format, records ...Record) []byte {
	var b bytes.Buffer
	w := NewWriter(&b, f, 1, 7, 1234)
	for _, rec := range records {
		w.Write(rec)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestVerify(t *testing.T) {
	piece := Record{Tag: Piece, Value: make([]byte, blockSize)}
	good := file(t, Backup, Record{Tag: String, Name: []byte("s")}, piece, piece, piece, Record{Tag: SmallHash, Value: []byte("\x01f\x01v\x00")})
	got, err := Verify(iotest.HalfReader(bytes.NewReader(good)))
	if want := (Summary{Index: 7, Time: 1234, Keys: 2, Bytes: int64(len(good))}); err != nil || got != want {
		t.Fatalf("got %+v, %v", got, err)
	}

	second := headerSize + 8 + int(binary.BigEndian.Uint32(good[headerSize:]))
	third := second + 8 + int(binary.BigEndian.Uint32(good[second:]))
	with := func(at int, c byte) []byte { return slices.Concat(good[:at], []byte{c}, good[at+1:]) }
	for name, c := range map[string]struct {
		file []byte
		want string
	}{
		"empty":             {nil, "cut off"},
		"cut in a block":    {good[:len(good)-1], "cut off"},
		"cut after a block": {good[:third], "cut off"},
		"a block is gone":   {slices.Concat(good[:second], good[third:]), "checksum"},
		"altered":           {with(5000, 1), "checksum"},
		"huge block":        {with(headerSize, 0xff), "impossible length"},
		"trailing bytes":    {slices.Concat(good, []byte{0}), "extra bytes"},
		"later version":     {with(headerSize-1, 4), "version 4"},
		"another file":      {[]byte("REDIS0011"), "not a Hashkeep backup"},
		"a snapshot":        {file(t, Snapshot), "not a Hashkeep backup"},
		"snapshot record":   {file(t, Backup, Record{Tag: Note}), "malformed"},
		"oversized name":    {file(t, Backup, Record{Tag: String, Name: make([]byte, batch.MaxBytes+1)}), "malformed"},
		"database 16":       {file(t, Backup, Record{Tag: Database, A: 16}), "malformed"},
		"empty hash":        {file(t, Backup, Record{Tag: LargeHash}), "malformed"},
		"stray field":       {file(t, Backup, Record{Tag: String}, Record{Tag: Field}), "malformed"},
		"repeated field":    {file(t, Backup, Record{Tag: SmallHash, Value: []byte("\x01f\x00\x00\x01f\x00\x00")}), "malformed"},
		"overlong value":    {file(t, Backup, Record{Tag: SmallHash, Value: []byte("\x01f\x09v\x00")}), "malformed"},
	} {
		if _, err := Verify(bytes.NewReader(c.file)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestHashAndItsFirstFieldShareABlock(t *testing.T) {
	whole := file(t, Backup, Record{Tag: LargeHash, Name: make([]byte, blockSize)}, Record{Tag: Field}, Record{Tag: Field, Name: []byte("f")})
	d := Decoder{Format: Backup}
	if err := d.Feed(whole[:len(whole)-1], func(*Record) error { return nil }); err != nil || d.Last != Field {
		t.Errorf("the first block ends with tag %d (%v)", d.Last, err)
	}
}

func TestErrorsOfTheMediumAreReported(t *testing.T) {
	broken := errors.New("input/output error")
	if _, err := Verify(iotest.ErrReader(broken)); !errors.Is(err, broken) {
		t.Errorf("reading: %v", err)
	}
	r, w := io.Pipe()
	r.CloseWithError(broken)
	if out := NewWriter(w, Backup, 1, 0, 0); out.Write(Record{Tag: String}) || !errors.Is(out.Close(), broken) {
		t.Error("the Writer went on")
	}
}
