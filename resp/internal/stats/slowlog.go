package stats

import (
	"fmt"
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

// Slow is a command that took long.
type Slow struct {
	ID, UnixTime int64
	Took         time.Duration
	Args         []string
	Addr, Name   string // the client's
}

// Slowlog keeps the latest slow commands.
type Slowlog struct {
	Limit     int
	Threshold time.Duration // below 0, no command is slow

	mu       sync.Mutex
	nextID   int64
	commands []Slow // oldest first
}

// Wants reports whether a command that took so long is to be added.
func (l *Slowlog) Wants(took time.Duration) bool { return l.Threshold >= 0 && took >= l.Threshold }

// Add logs c with the beginning of args. Of a secret command it shows only the name.
func (l *Slowlog) Add(c Slow, args [][]byte, secret bool) {
	c.Args = make([]string, min(len(args), maxSlowArgs))
	for i := range c.Args {
		switch arg := args[i]; {
		case i == maxSlowArgs-1 && len(args) > maxSlowArgs:
			c.Args[i] = fmt.Sprintf("... (%d more arguments)", len(args)-i)
		case i > 0 && secret:
			c.Args[i] = "(redacted)"
		case len(arg) > maxSlowArgBytes:
			c.Args[i] = fmt.Sprintf("%s... (%d more bytes)", arg[:maxSlowArgBytes], len(arg)-maxSlowArgBytes)
		default:
			c.Args[i] = string(arg)
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	c.ID = l.nextID
	l.nextID++
	l.commands = append(l.commands[max(len(l.commands)+1-l.Limit, 0):], c)
}

// AddBatch logs a batch's first commands, each with the batch's time.
func (l *Slowlog) AddBatch(c Slow, ops []byte) {
	var op batch.Op
	for r, logged := codec.NewReader(ops), 0; logged < maxSlowPerBatch && r.Len() > 0; {
		if op.Decode(&r); op.Kind == batch.Command {
			l.Add(c, op.Args, false)
			logged++
		}
	}
}

// All returns the commands, oldest first.
func (l *Slowlog) All() []Slow {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.commands)
}

// Reset forgets the commands.
func (l *Slowlog) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.commands = nil
}
