package backup

import "io"

// Summary describes a backup.
type Summary struct {
	Index uint64 // the log index that it was taken at
	Time  int64  // the log's clock then, in Unix milliseconds
	Keys  int64
	Bytes int64 // the file's size
}

// Verify reads a whole backup, holding one block at a time, and says what is
// wrong with it, if anything.
func Verify(r io.Reader) (Summary, error) {
	var s Summary
	d := Decoder{Format: Backup}
	err := d.ReadAll(r, func(rec *Record) error {
		if rec.Tag == Begin {
			s.Index, s.Time = rec.A, int64(rec.B)
		}
		return nil
	})
	if err != nil {
		return Summary{}, err
	}
	s.Keys, s.Bytes = int64(d.Keys), int64(d.Size())
	return s, nil
}
