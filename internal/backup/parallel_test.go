package backup

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"testing/iotest"
)

// manyBlocks returns a file with more blocks than are read ahead, one of them
// long. odd goes at the start of a block, or into its middle.
func manyBlocks(t *testing.T, odd *Record, startsBlock bool) []byte {
	var file bytes.Buffer
	out := NewWriter(&file, Snapshot, 1, 7, 8)
	for i := range 4 * maxBlocksAhead {
		out.Write(Record{Tag: String, Name: fmt.Append(nil, i), Value: make([]byte, i%3*10)})
		if i == 50 {
			out.Write(Record{Tag: Piece, Value: make([]byte, maxAheadSize)})
		}
		if i%3 == 0 || i == 61 && startsBlock {
			out.flush()
		}
		if i == 61 && odd != nil {
			out.Write(*odd)
			if odd.Tag == LargeHash {
				out.flush()
			}
		}
	}
	if err := out.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// readBothWays fails unless ReadParallel emits and reports what ReadAll does.
func readBothWays(t *testing.T, open func() io.Reader) (prepared int, err error) {
	t.Helper()
	describe := func(rec *Record) string { return fmt.Sprint(rec.Tag, rec.A, rec.B, string(rec.Name), len(rec.Value)) }
	note := func(seen *[]string, rec *Record) error {
		if *seen = append(*seen, describe(rec)); string(rec.Name) == "unwanted" {
			return errors.New("an unwanted key")
		}
		return nil
	}
	var want, got []string
	wantErr := (&Decoder{Format: Snapshot}).ReadAll(open(), func(rec *Record) error { return note(&want, rec) })
	newPreparer := func() func(*Record, *string) bool {
		return func(rec *Record, made *string) bool {
			*made = describe(rec)
			return rec.Tag == String
		}
	}
	err = ReadParallel(&Decoder{Format: Snapshot}, open(), newPreparer, func(rec *Record, made *string) error {
		if made != nil {
			if prepared++; rec.Tag != String || *made != describe(rec) {
				t.Errorf("%s came with %s", describe(rec), *made)
			}
		}
		return note(&got, rec)
	})
	if fmt.Sprint(err) != fmt.Sprint(wantErr) || !slices.Equal(got, want) {
		t.Fatalf("got %d records and %v; want %d and %v", len(got), err, len(want), wantErr)
	}
	return prepared, err
}

func TestReadParallelAgreesWithReadAll(t *testing.T) {
	file := manyBlocks(t, nil, false)
	for _, wrap := range []func(io.Reader) io.Reader{iotest.HalfReader, iotest.DataErrReader} {
		if prepared, err := readBothWays(t, func() io.Reader { return wrap(bytes.NewReader(file)) }); err != nil || prepared < maxBlocksAhead {
			t.Fatalf("%d records were prepared: %v", prepared, err)
		}
	}
	refuse := func(file []byte, end error) {
		t.Helper()
		if _, err := readBothWays(t, func() io.Reader { return io.MultiReader(bytes.NewReader(file), iotest.ErrReader(end)) }); err == nil {
			t.Errorf("%d bad bytes that end with %v were accepted", len(file), end)
		}
	}
	refuse(file, io.ErrUnexpectedEOF)
	refuse(append(bytes.Clone(file), 0), io.EOF)
	refuse(append(bytes.Clone(file), file[headerSize:]...), io.EOF)
	for i := range 60 {
		at := []int{i / 3, 500 + i/3, len(file) - 1 - i/3}[i%3]
		altered := bytes.Clone(file)
		altered[at] ^= 0x80
		refuse(altered, io.EOF)
		refuse(file[:at], []error{io.EOF, io.ErrClosedPipe}[i%2])
	}
	for _, odd := range []Record{{Tag: Field}, {Tag: Begin}, {Tag: End}, {Tag: LargeHash}, {Tag: SmallHash, Value: []byte{9}}, {Tag: String, Name: []byte("unwanted")}} {
		refuse(manyBlocks(t, &odd, false), io.EOF)
		refuse(manyBlocks(t, &odd, true), io.EOF)
	}
}
