package rdb

import (
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"sort"
)

const (
	deliveryBytes      = 32
	deliveriesInMemory = 1 << 18
)

// deliveries holds a group's pending entries by ID. Each time that it has gathered
// inMemory of them, it moves them to a temporary file.
type deliveries struct {
	*state
	inMemory int
	count    int
	last     ID
	file     *os.File
	recent   []byte // those that are not in the file
}

func (t *deliveries) add(p Pending) {
	if t.require(t.last.compare(p.ID) < 0 && p.Deliveries <= math.MaxInt64, errStream); !t.ok() {
		return
	}
	for _, n := range [...]uint64{p.ID.Ms, p.ID.Seq, uint64(p.DeliveredAt), p.Deliveries} {
		t.recent = binary.BigEndian.AppendUint64(t.recent, n)
	}
	if t.last, t.count = p.ID, t.count+1; t.count%t.inMemory == 0 {
		t.check(t.spill())
	}
}

func (t *deliveries) spill() (err error) {
	if t.file == nil {
		if t.file, err = os.CreateTemp("", "hashkeep-pending-"); err != nil {
			return err
		}
		_ = os.Remove(t.file.Name()) // it lasts while it is open
	}
	_, err = t.file.Write(t.recent)
	t.recent = t.recent[:0]
	return err
}

func (t *deliveries) check(err error) {
	if err != nil {
		t.fail(fmt.Errorf("a stream has so many pending entries that they need room in $TMPDIR: %w", err))
	}
}

func (t *deliveries) at(i int) Pending {
	var b [deliveryBytes]byte
	if inFile := t.count - len(t.recent)/deliveryBytes; i >= inFile {
		copy(b[:], t.recent[(i-inFile)*deliveryBytes:])
	} else {
		_, err := t.file.ReadAt(b[:], int64(i)*deliveryBytes)
		t.check(err)
	}
	number := func(i int) uint64 { return binary.BigEndian.Uint64(b[8*i:]) }
	return Pending{ID{number(0), number(1)}, int64(number(2)), number(3)}
}

func (t *deliveries) find(id ID) (Pending, bool) {
	i, found := sort.Find(t.count, func(i int) int { return id.compare(t.at(i).ID) })
	if !found {
		return Pending{}, false
	}
	return t.at(i), true
}

func (t *deliveries) close() {
	if t.file != nil {
		_ = t.file.Close() // nothing in it is needed any more
	}
}
