package fsm

// Sweep is a command that has flushed, swapped or restored keys without naming them.
type Sweep struct {
	Index   uint64
	Time    int64  // the log's clock, in Unix milliseconds
	Command string // such as "FLUSHALL", "FLUSHDB 3", "SWAPDB 0 1" or "RESTORE"
	// User and Addr are the client's. The log has them only from level 3 on.
	User, Addr     string
	Origin, Client uint64 // of its batch
}

// OnSweep adds a function that hears of each Sweep as it is applied, and so
// again when the log is replayed. It runs under the Store's lock, so it must
// not block or call the Store.
func (s *Store) OnSweep(hear func(Sweep)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	x, others := &s.writer, s.writer.Swept
	x.Swept = func(command string) {
		if others != nil {
			others(command)
		}
		hear(Sweep{
			Index: s.applying, Time: x.Now(), Command: command,
			User: string(x.Author.User), Addr: string(x.Author.Addr), Origin: x.Sender, Client: x.Client,
		})
	}
}
