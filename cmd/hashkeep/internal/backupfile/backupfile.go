// Package backupfile reads backups as people keep them, plain or gzipped, and
// says what a file is if it is none.
package backupfile

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"hashkeep/cmd/hashkeep/internal/redisfile"
	"hashkeep/internal/backup"
)

const gzipMagic = "\x1f\x8b"

// lookalikes are the files that people may take for a backup, by their first bytes.
var lookalikes = []struct{ magic, advice string }{
	{"HKRAFTSN", "is a snapshot from a node's data folder, not a backup; 'hashkeep recover' starts a cluster from that folder"},
	{gzipMagic, "is gzipped twice; give it as 'gzip -dc FILE | hashkeep restore -'"},
	{"\x28\xb5\x2f\xfd", "is compressed with zstd; give it as 'zstd -dc FILE | hashkeep restore -'"},
	{"\xfd7zXZ\x00", "is compressed with xz; give it as 'xz -dc FILE | hashkeep restore -'"},
	{"BZh", "is compressed with bzip2; give it as 'bzip2 -dc FILE | hashkeep restore -'"},
	{"PK\x03\x04", "is a zip archive; unpack it first"},
}

// Verify reads all of a file and says what is wrong with it, if anything.
// Meanwhile it writes the uncompressed backup to tee, in small pieces that are
// not yet verified. An error of tee's ends it, and is returned as it is.
func Verify(name string, file io.Reader, tee io.Writer) (backup.Summary, error) {
	content, err := open(name, file)
	if err != nil {
		return backup.Summary{}, err
	}
	copied := &teeReader{r: content, w: tee}
	summary, err := backup.Verify(copied)
	switch {
	case err != nil && !errors.Is(err, copied.err):
		return backup.Summary{}, fmt.Errorf("%s: %w", name, err)
	case copied.err != nil:
		return backup.Summary{}, copied.err
	}
	return summary, nil
}

// open undoes any gzip, and refuses what is empty or known to be something else.
func open(name string, file io.Reader) (io.Reader, error) {
	content, emptiness := bufio.NewReaderSize(file, 64<<10), "is empty"
	magic, err := content.Peek(len(gzipMagic))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if len(magic) > 0 && bytes.HasPrefix([]byte(gzipMagic), magic) {
		unzipped, err := gzip.NewReader(content)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, explainGzip(err))
		}
		content, emptiness = bufio.NewReaderSize(gzipReader{unzipped}, redisfile.HeadSize), "is an empty gzip"
	}

	head, err := content.Peek(redisfile.HeadSize)
	if err := redisfile.CheckHead(name, head); err != nil {
		return nil, err
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if len(head) == 0 {
		return nil, fmt.Errorf("%s %s, which is what a failed 'hashkeep backup -' leaves behind; use another backup", name, emptiness)
	}
	for _, other := range lookalikes {
		if bytes.HasPrefix(head, []byte(other.magic)) {
			return nil, fmt.Errorf("%s %s", name, other.advice)
		}
	}
	return content, nil
}

type gzipReader struct{ unzipped *gzip.Reader }

func (r gzipReader) Read(p []byte) (int, error) {
	n, err := r.unzipped.Read(p)
	return n, explainGzip(err)
}

func explainGzip(err error) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the gzip is cut off")
	case errors.Is(err, gzip.ErrHeader), errors.Is(err, gzip.ErrChecksum), errors.As(err, new(flate.CorruptInputError)):
		return fmt.Errorf("the gzip is damaged (%w)", err)
	}
	return err
}

// teeReader keeps its writer's failure apart from the file's. It fails one read
// late, so that damage which the writer has stumbled on is named as the file's.
type teeReader struct {
	r   io.Reader
	w   io.Writer
	err error
}

func (t *teeReader) Read(p []byte) (int, error) {
	if t.err != nil {
		return 0, t.err
	}
	n, err := t.r.Read(p)
	if n > 0 {
		_, t.err = t.w.Write(p[:n])
	}
	return n, err
}
