package snapshot

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/codec"
	"hashkeep/internal/gentle"
)

// A snapshot file is: magic, version (1 byte), length of the metadata (4), the
// metadata, CRC-32C of all that (4), the state machine's stream, its CRC-32C (4).
const (
	magic           = "HKRAFTSN"
	snapshotVersion = 1
	prefixSize      = len(magic) + 1 + 4
	maxMeta         = 1 << 20
)

func encodeHeader(meta *raft.SnapshotMeta) []byte {
	body := codec.AppendUint(nil, meta.Index, meta.Term, meta.ConfigurationIndex)
	body = codec.AppendBytes(body, raft.EncodeConfiguration(meta.Configuration))
	b := append([]byte(magic), snapshotVersion)
	b = append(binary.BigEndian.AppendUint32(b, uint32(len(body))), body...)
	return binary.BigEndian.AppendUint32(b, codec.Checksum(0, b))
}

// readHeader returns the header's length.
func readHeader(file io.Reader, meta *raft.SnapshotMeta) (int64, error) {
	b := make([]byte, prefixSize)
	if _, err := io.ReadFull(file, b); err != nil {
		return 0, fmt.Errorf("its header is cut off (%s)", err.Error())
	}
	size := binary.BigEndian.Uint32(b[prefixSize-4:])
	if string(b[:len(magic)]) != magic || size > maxMeta {
		return 0, errors.New("it is not a snapshot")
	}
	if version := b[len(magic)]; version != snapshotVersion {
		return 0, fmt.Errorf("unknown format version %d, unless a newer Hashkeep wrote it", version)
	}
	b = slices.Concat(b, make([]byte, size+crc32.Size))
	end := len(b) - crc32.Size
	if _, err := io.ReadFull(file, b[prefixSize:]); err != nil || binary.BigEndian.Uint32(b[end:]) != codec.Checksum(0, b[:end]) {
		return 0, errors.New("its header has a bad checksum")
	}
	r := codec.NewReader(b[prefixSize:end])
	meta.Version, meta.Index, meta.Term, meta.ConfigurationIndex = raft.SnapshotVersionMax, r.Uint(), r.Uint(), r.Uint()
	return int64(len(b)), disk.Guarded(func() error {
		meta.Configuration = raft.DecodeConfiguration(r.Bytes())
		return r.End()
	})
}

type reader struct {
	snapshot File
	file     *os.File
	damaged  func(error)
	release  func()
	left     int64
	crc      uint32
	end      error
}

// openFile reports a failure to damaged, unless it is the passing lack of a file descriptor.
func openFile(path string, damaged func(error)) (_ *reader, err error) {
	defer func() {
		if err != nil && !disk.OutOfDescriptors(err) {
			damaged(err)
		}
	}()
	file, err := os.Open(path)
	if err != nil {
		return nil, disk.OpenFailure(path, err)
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	r := &reader{file: file, damaged: damaged, release: func() {}, snapshot: File{Path: path, Saved: info.ModTime()}}
	header, err := readHeader(file, &r.snapshot.SnapshotMeta)
	r.left = info.Size() - header - crc32.Size
	if err == nil && r.left < 0 {
		err = errors.New("it is cut off")
	}
	if err != nil {
		_ = file.Close()
		return nil, disk.Damaged(path, err)
	}
	r.snapshot.ID, r.snapshot.Size = filepath.Base(path), r.left
	return r, nil
}

func (r *reader) Read(p []byte) (int, error) {
	if r.end != nil {
		return 0, r.end
	}
	if r.left == 0 {
		var sum [crc32.Size]byte
		if _, err := io.ReadFull(r.file, sum[:]); err != nil || binary.BigEndian.Uint32(sum[:]) != r.crc {
			return 0, r.fail("bad checksum")
		}
		r.end = io.EOF
		return 0, r.end
	}
	n, err := r.file.Read(p[:min(int64(len(p)), r.left)])
	if err != nil {
		return 0, r.fail(err.Error())
	}
	r.left, r.crc = r.left-int64(n), codec.Checksum(r.crc, p[:n])
	return n, nil
}

// Rewind lets the transport send the content again.
func (r *reader) Rewind() error {
	info, err := r.file.Stat()
	if err != nil {
		return err
	}
	if r.end != nil && !errors.Is(r.end, io.EOF) {
		return r.end
	}
	r.left, r.crc, r.end = r.snapshot.Size, 0, nil
	_, err = r.file.Seek(info.Size()-crc32.Size-r.left, io.SeekStart)
	return err
}

// fail takes text, so that no reader can mistake a wrapped io.EOF for the end.
func (r *reader) fail(cause string) error {
	r.end = disk.Damaged(r.snapshot.Path, errors.New(cause))
	r.damaged(r.end)
	return r.end
}

func (r *reader) Close() error {
	defer r.release()
	return r.file.Close()
}

type sink struct {
	store    *Store
	snapshot File
	file     *os.File
	crc      uint32
	unsynced int
	// failed is kept, because a later sync would succeed without the pages that were lost.
	failed error
}

func (s *sink) ID() string { return s.snapshot.ID }

func (s *sink) Write(p []byte) (int, error) {
	n, err := s.file.Write(p)
	s.crc, s.snapshot.Size = codec.Checksum(s.crc, p[:n]), s.snapshot.Size+int64(n)
	if s.unsynced += n; err == nil && s.unsynced >= gentle.SyncEvery {
		s.unsynced, err = 0, disk.SyncData(s.file)
		gentle.Uncache(s.file) // or each snapshot would claim its size in new memory
	}
	s.failed = cmp.Or(s.failed, err)
	return n, err
}

func (s *sink) Cancel() error { return discardSlowly(s.file) }

func (s *sink) Close() error {
	if _, err := s.file.Write(binary.BigEndian.AppendUint32(nil, s.crc)); err != nil || s.failed != nil {
		return errors.Join(cmp.Or(s.failed, err), s.Cancel())
	}
	return s.store.adopt(s.file, &s.snapshot)
}
