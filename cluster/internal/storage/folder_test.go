package storage

import (
	"bytes"
	"path/filepath"
	"testing"
)

func TestMistakesAtOpenSayWhatToDo(t *testing.T) {
	b := newBench(t, WAL)
	open := func(id, store string) error {
		opts := options(b.opts.Dir, store)
		opts.ID = id
		f, err := Open(opts)
		if err == nil {
			must(t, f.Close())
		}
		return err
	}
	wantError(t, open("n1", ""), "in use", "--dir")
	b.close()
	must(t, open("n1", ""))
	wantError(t, open("n2", ""), `belongs to node "n1"`, "--id n1")
	wantError(t, open("n1", Bolt), "--log-store wal")
	wantError(t, open("n1", "tape"), "unknown log store")
	rewrite(t, filepath.Join(b.opts.Dir, identityFile), func(data []byte) []byte {
		return bytes.Replace(data, []byte(`"format": 1`), []byte(`"format": 5`), 1)
	})
	wantError(t, open("n1", ""), "format version 5", "newer Hashkeep")
}
