package history

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"slices"
)

// Catalog lists a history. Its JSON is the reply to HASHKEEP.BACKUP HISTORY.
type Catalog struct {
	Files []File `json:"files"` // by name
	// Now is the cluster's time, or 0 for a folder. If Current, the last file
	// leads to a state that has every write acknowledged before then.
	Now     int64  `json:"now"`
	Current bool   `json:"current"`
	Problem string `json:"problem,omitempty"` // why the node records nothing now
}

// Scan describes the files in dir, and changes none. Damage becomes a file's Problem.
func Scan(dir string) ([]File, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var files []File
	for _, entry := range entries {
		f, ok := Named(dir, entry.Name())
		// A copy that is made again and again may have a segment both open and closed.
		if !ok || len(files) > 0 && files[len(files)-1].Name == f.ClosedName() {
			continue
		}
		switch err := f.describe(); {
		case errors.Is(err, fs.ErrNotExist): // the node has just dropped it
			continue
		case errors.As(err, new(damage)):
			f.Problem = err.Error()
		case err != nil:
			return nil, err
		}
		files = append(files, f)
	}
	return files, nil
}

// Span is a base, and all that follows it without a gap.
type Span struct {
	Files       []File
	Index, Last uint64
	From, To    int64 // the times of those, except that To is the catalog's Now if that is Current
}

// Cause says what is behind the gap before s.
func (s *Span) Cause() Cause { return s.Files[0].Cause }

// Spans returns the oldest first. They overlap if a node has recorded some entries twice.
func (c *Catalog) Spans() []Span {
	var spans []Span
	for _, f := range c.Files {
		last := len(spans) - 1
		switch {
		case f.Problem != "":
		case last >= 0 && spans[last].Files[0].Run == f.Run && spans[last].Last == f.Index:
			s := &spans[last]
			s.Files, s.Last, s.From, s.To = append(s.Files, f), f.Last, cmp.Or(s.From, f.First), f.End
		case f.IsBase():
			spans = append(spans, Span{Files: []File{f}, Index: f.Index, Last: f.Index, From: f.Time, To: f.Time})
		}
	}
	if n := len(spans); c.Current && n > 0 && spans[n-1].From != 0 {
		if s, newest := &spans[n-1], c.Files[len(c.Files)-1]; s.Files[len(s.Files)-1].Name == newest.Name {
			s.To = max(s.To, c.Now)
		}
	}
	return slices.DeleteFunc(spans, func(s Span) bool { return s.From == 0 })
}

// Damaged returns the files that have a Problem.
func (c *Catalog) Damaged() []File {
	return slices.DeleteFunc(slices.Clone(c.Files), func(f File) bool { return f.Problem == "" })
}

// Size returns the bytes of files.
func Size(files []File) (size int64) {
	for i := range files {
		size += files[i].Size
	}
	return size
}
