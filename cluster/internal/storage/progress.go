package storage

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"sync"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/codec"
	"hashkeep/internal/owner"
)

const progressSize = 8 + 8 + 4

// progress keeps two lower bounds beside the log: how far it has been synced,
// to notice a lost end, and how far it is committed, to serve local reads after
// a restart without a quorum. Lower bounds stay true when an update is lost,
// so raising them needs no sync.
type progress struct {
	file *os.File

	mu                sync.Mutex
	synced, committed uint64
	record            [progressSize]byte
}

func openProgress(path string) (*progress, error) {
	file, err := owner.OpenFile(path, os.O_CREATE|os.O_RDWR, disk.FileMode)
	if err != nil {
		return nil, err
	}
	p := &progress{file: file}
	b := p.record[:]
	n, err := file.ReadAt(b, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, errors.Join(err, file.Close())
	}
	p.synced, p.committed = decodeProgress(b[:n])
	return p, nil
}

// decodeProgress gives zeros, which are lower bounds too, for a record that a power cut tore.
func decodeProgress(b []byte) (synced, committed uint64) {
	if len(b) != progressSize || binary.BigEndian.Uint32(b[16:]) != codec.Checksum(0, b[:16]) {
		return 0, 0
	}
	return binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])
}

func (p *progress) raise(synced, committed uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if synced > p.synced || committed > p.committed {
		p.synced, p.committed = max(p.synced, synced), max(p.committed, committed)
		_ = p.write() // the old bounds still hold
	}
}

// lower must succeed before the log's end is cut off.
func (p *progress) lower(synced uint64) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.synced = min(p.synced, synced)
	if err := p.write(); err != nil {
		return err
	}
	return p.file.Sync()
}

func (p *progress) write() error {
	b := p.record[:]
	binary.BigEndian.PutUint64(b, p.synced)
	binary.BigEndian.PutUint64(b[8:], p.committed)
	binary.BigEndian.PutUint32(b[16:], codec.Checksum(0, b[:16]))
	_, err := p.file.WriteAt(b, 0)
	return err
}
