package backup

import "io"

// Filter is an io.Writer that takes a backup, and writes one that has only some of its keys, and nothing else.
type Filter struct {
	// Keep is asked of each key, in the order of the file. Its error ends the writing.
	Keep func(db byte, name []byte, deadline int64) (bool, error)
	To   io.Writer

	in      Decoder
	out     *Writer
	db      byte
	keeping bool
	err     error
}

func (f *Filter) Write(p []byte) (int, error) {
	// A fault of Keep's or To's is no damage of the file, so the decoder does not hear of it.
	if err := f.in.Feed(p, func(rec *Record) error { f.take(rec); return nil }); f.err == nil {
		f.err = err
	}
	if f.err != nil {
		return 0, f.err
	}
	return len(p), nil
}

func (f *Filter) take(rec *Record) {
	if f.err != nil {
		return
	}
	switch {
	case rec.Tag == Begin:
		f.out = NewWriter(f.To, Backup, f.in.Version, rec.A, rec.B)
	case rec.Tag == End:
		f.err = f.out.Close()
	case rec.Tag == Database:
		f.db, f.keeping = byte(rec.A), true
	case rec.Tag == Index || rec.Tag == Postings:
		f.keeping = false
	case rec.Tag.isKey():
		f.keeping, f.err = f.Keep(f.db, rec.Name, int64(rec.A))
	}
	if f.keeping && rec.Tag != End && f.err == nil && !f.out.Write(*rec) {
		f.err = f.out.err
	}
}
