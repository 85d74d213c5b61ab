package consensus

import (
	"io"

	"github.com/hashicorp/raft"

	"hashkeep/fsm"
)

// arrivalChunks bounds the writes, of 32 KiB each, that wait to be decoded. They
// keep the decoder busy while the file is being synced.
const arrivalChunks = 128

// arrivals is the snapshot store as Raft sees it. Raft writes only what a leader
// sends, and that is decoded on its way to the disk, so that Restore need not read it back.
// One that does not fit beside the data only goes to the disk.
type arrivals struct {
	raft.SnapshotStore
	machine *Machine
	size    func() int64 // of the snapshot that is arriving
}

// Create implements raft.SnapshotStore.
func (a arrivals) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, t raft.Transport) (raft.SnapshotSink, error) {
	a.machine.arrived.Store(nil)
	file, err := a.SnapshotStore.Create(version, index, term, members, membersIndex, t)
	if err != nil {
		return nil, err
	}
	if !a.machine.holdsBoth(a.size()) {
		return file, nil
	}
	sink := &arrival{SnapshotSink: file, machine: a.machine, chunks: newChunkQueue(), decoded: make(chan *fsm.Decoded, 1)}
	go func() {
		// After an error Restore reads the file, and says what is wrong with it.
		state, _ := fsm.Decode(sink.chunks)
		_, _ = io.Copy(io.Discard, sink.chunks)
		sink.decoded <- state
	}()
	return sink, nil
}

// arrival is a snapshot on its way in. Raft ends it with one call of Close or Cancel.
type arrival struct {
	raft.SnapshotSink
	machine *Machine
	chunks  *chunkQueue
	decoded chan *fsm.Decoded // nil if the snapshot is not sound
}

func (a *arrival) Write(p []byte) (int, error) {
	a.chunks.put(p)
	return a.SnapshotSink.Write(p)
}

func (a *arrival) Cancel() error {
	close(a.chunks.full)
	return a.SnapshotSink.Cancel()
}

// Close offers the state to the machine only once the file is durable.
func (a *arrival) Close() error {
	close(a.chunks.full)
	if err := a.SnapshotSink.Close(); err != nil {
		return err
	}
	a.machine.arrived.Store(<-a.decoded)
	return nil
}

// chunkQueue is a pipe with a bounded buffer, for one writer and one reader. Closing full ends it.
type chunkQueue struct {
	full, spent chan []byte
	chunk       []byte // the reader's
	read        int
}

func newChunkQueue() *chunkQueue {
	return &chunkQueue{full: make(chan []byte, arrivalChunks), spent: make(chan []byte, arrivalChunks)}
}

func (q *chunkQueue) put(p []byte) {
	var chunk []byte
	select {
	case chunk = <-q.spent:
	default:
	}
	q.full <- append(chunk, p...)
}

func (q *chunkQueue) Read(p []byte) (int, error) {
	for q.read == len(q.chunk) {
		select {
		case q.spent <- q.chunk[:0]:
		default:
		}
		chunk, open := <-q.full
		if q.chunk, q.read = chunk, 0; !open {
			return 0, io.EOF
		}
	}
	n := copy(p, q.chunk[q.read:])
	q.read += n
	return n, nil
}
