package keyspace

import (
	"hashkeep/fsm/internal/clock"
	"hashkeep/internal/backup"
)

// encoder writes databases as records.
type encoder struct {
	out         *backup.Writer
	omitThrough clock.Time   // what has expired by then is left out
	offset      clock.Offset // is taken off every deadline
	versions    bool
	scratch     []byte
}

// BackupVersion returns the oldest format that can hold what WriteBackup writes.
func (ks *Keyspace) BackupVersion() uint32 {
	version := uint32(1)
	if len(ks.indexes.All()) > 0 {
		version = 3
	}
	raise := func(it *keyItem) bool {
		var v Value
		switch v.decode(it); {
		case v.kind <= KindHash || clock.Passed(v.deadline, ks.clock.Now):
		case v.kind == KindStream:
			version = 3
		default:
			version = 2
		}
		return version < 3
	}
	for i := 0; i < len(ks.dbs) && version < 3; i++ {
		ks.dbs[i].keys.Walk(raise)
	}
	return version
}

// WriteBackup writes the definitions of the indexes, and the keys and fields that have not expired, in Unix time.
func (ks *Keyspace) WriteBackup(out *backup.Writer) {
	ks.indexes.WriteDefinitions(out)
	(&encoder{out: out, omitThrough: ks.clock.Now, offset: ks.clock.Offset}).write(&ks.dbs)
}

func (e *encoder) omits(deadline clock.Time) bool { return clock.Passed(deadline, e.omitThrough) }

// time converts a deadline that is not omitted for a record.
func (e *encoder) time(deadline clock.Time) uint64 {
	if e.omitThrough == 0 {
		return uint64(deadline)
	}
	return uint64(e.offset.Unix(deadline))
}

func (e *encoder) write(dbs *databases) {
	for i := range dbs {
		if dbs[i].keys.Len() > 0 {
			e.out.Write(backup.Record{Tag: backup.Database, A: uint64(i)})
			dbs[i].keys.Walk(e.writeKey)
		}
	}
}

func (e *encoder) writeKey(it *keyItem) bool {
	var v Value
	if v.decode(it); e.omits(v.schedule().end) {
		return true
	}
	head := backup.Record{Name: it.Name(), A: e.time(v.deadline)}
	if e.versions {
		head.B = v.version
	}
	return valueTypes[v.kind].encode(e, head, v)
}
