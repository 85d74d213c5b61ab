package fsm

import "io"

// Replace is Restore for a process that has no room for two states: it lets go
// of the old one, calls dropped, and then reads the snapshot. Whoever needs the
// data waits meanwhile. After an error there is none to serve, so they wait for
// good, and the process must end.
func (s *Store) Replace(r io.Reader, dropped func()) error {
	s.mu.Lock()
	s.state = state{}
	dropped()
	d, err := Decode(r)
	if err != nil {
		return err
	}
	defer s.mu.Unlock()
	s.install(d)
	return nil
}
