package resp

import (
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

const (
	maxSlowArgs     = 32
	maxSlowArgBytes = 128
	maxSlowPerBatch = 8 // so that one pipeline does not wipe the log
)

type slowCommand struct {
	id, unixTime int64
	took         time.Duration
	args         []string
	addr, name   string
}

type slowlog struct {
	limit    int
	mu       sync.Mutex
	nextID   int64
	commands []slowCommand // oldest first
}

func (l *slowlog) add(c slowCommand) {
	l.mu.Lock()
	defer l.mu.Unlock()
	c.id = l.nextID
	l.nextID++
	l.commands = append(l.commands[max(len(l.commands)+1-l.limit, 0):], c)
}

func (l *slowlog) all() []slowCommand {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.commands)
}

func (l *slowlog) reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.commands = nil
}

func (s *Server) isSlow(took time.Duration) bool {
	return s.cfg.SlowlogThreshold >= 0 && took >= s.cfg.SlowlogThreshold
}

// logSlowBatch logs a batch's first commands, each with the batch's time.
func (s *Server) logSlowBatch(encoded []byte, took time.Duration, from net.Addr, name string) {
	var op batch.Op
	ops := codec.NewReader(encoded)
	for logged := 0; logged < maxSlowPerBatch && ops.Len() > 0; {
		if op.Decode(&ops); op.Kind == batch.Command {
			s.logSlow(s.table.find(op.Args[0]), op.Args, took, from, name)
			logged++
		}
	}
}

func (s *Server) logSlow(e *entry, args [][]byte, took time.Duration, from net.Addr, name string) {
	shown := make([]string, min(len(args), maxSlowArgs))
	for i := range shown {
		switch arg := args[i]; {
		case i == maxSlowArgs-1 && len(args) > maxSlowArgs:
			shown[i] = fmt.Sprintf("... (%d more arguments)", len(args)-i)
		case i > 0 && e.secret:
			shown[i] = "(redacted)"
		case len(arg) > maxSlowArgBytes:
			shown[i] = fmt.Sprintf("%s... (%d more bytes)", arg[:maxSlowArgBytes], len(arg)-maxSlowArgBytes)
		default:
			shown[i] = string(arg)
		}
	}
	s.slowlog.add(slowCommand{
		unixTime: s.cfg.Clock.Now().Unix(), took: took, args: shown, addr: from.String(), name: name,
	})
}
