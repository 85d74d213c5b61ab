package config

import (
	"fmt"
	"log/slog"
	"syscall"
)

// Conns bounds the connections that are not clients'.
type Conns struct {
	Peer    int // inbound, on the peer port
	HTTP    int
	Refused int // over --max-clients, and being told so
}

// leastOpenFiles leaves a few dozen descriptors for clients.
const leastOpenFiles = 256

// FitOpenFiles shares out the limit on open files, so that no port can take the
// descriptors that storage or another port needs. It sets Conns, and may lower MaxClients.
func (s *Serve) FitOpenFiles(log *slog.Logger) error {
	var limit syscall.Rlimit // Go has raised it as far as it may
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return fmt.Errorf("reading the limit on open files: %w", err)
	}
	return s.fit(int(min(limit.Cur, 1<<30)), log)
}

func (s *Serve) fit(openFiles int, log *slog.Logger) error {
	if openFiles < leastOpenFiles {
		return fmt.Errorf("the limit on open files is %d, and a node needs at least %d; raise it with ulimit -n, or LimitNOFILE under systemd",
			openFiles, leastOpenFiles)
	}
	share := func(base, divisor, most int) int { return min(base+openFiles/divisor, most) }
	s.Conns = Conns{Peer: share(64, 32, 1024), Refused: share(8, 256, 256)}
	if s.HTTPListen != "" {
		s.Conns.HTTP = share(24, 64, 256)
	}
	// Storage's share also covers the listeners and the runtime's own files.
	storage, dialled := share(64, 64, 1024), share(24, 64, 256)
	room := openFiles - storage - dialled - s.Conns.Peer - s.Conns.HTTP
	if s.Sentinel.Listen != "" { // that port has the client port's limits
		room /= 2
	}
	if room -= s.Conns.Refused; room < s.MaxClients {
		log.Warn("lowered --max-clients to fit the limit on open files; raise that with ulimit -n", "max-clients", room, "open-files", openFiles)
		s.MaxClients = room
	}
	return nil
}
