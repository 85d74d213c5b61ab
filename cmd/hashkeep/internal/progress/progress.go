// Package progress shows one changing line on a terminal, and nothing elsewhere.
package progress

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/term"
)

const redrawEvery = 100 * time.Millisecond

// Line is a progress line on standard error.
type Line struct {
	terminal bool
	drawn    time.Time
}

// New returns a line that is not yet shown.
func New() *Line {
	return &Line{terminal: term.IsTerminal(int(os.Stderr.Fd()))}
}

// Show replaces the text, at most ten times a second.
func (l *Line) Show(text string) {
	if l.terminal && time.Since(l.drawn) >= redrawEvery {
		l.drawn = time.Now()
		fmt.Fprintf(os.Stderr, "\r%s\x1b[K", text)
	}
}

// Clear erases the line, so that other output can follow.
func (l *Line) Clear() {
	if !l.drawn.IsZero() {
		l.drawn = time.Time{}
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
}
