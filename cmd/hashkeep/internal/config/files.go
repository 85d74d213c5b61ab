package config

import (
	"log/slog"
	"syscall"
)

// reservedFiles are for the log's segments, snapshots and peers.
const reservedFiles = 256

// FitOpenFiles lowers MaxClients so that clients cannot take the descriptors that the node itself needs.
func (s *Serve) FitOpenFiles(log *slog.Logger) {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return
	}
	if room := clientRoom(limit.Cur); room < uint64(s.MaxClients) {
		log.Warn("lowered --max-clients to fit the limit on open files; raise that with ulimit -n", "max-clients", room, "open-files", limit.Cur)
		s.MaxClients = int(room)
	}
}

func clientRoom(openFiles uint64) uint64 { return max(openFiles-min(reservedFiles, openFiles/2), 1) }
