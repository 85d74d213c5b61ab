// Package indicator shows one changing line on a terminal. Elsewhere it shows
// nothing, or an occasional line for work that lasts.
package indicator

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/term"
)

const (
	redrawEvery = 100 * time.Millisecond
	logEvery    = 5 * time.Second
)

// Line is a progress line on standard error.
type Line struct {
	terminal bool
	drawn    time.Time
	logged   time.Time
}

// New returns a line that is not yet shown.
func New() *Line {
	return &Line{terminal: term.IsTerminal(int(os.Stderr.Fd()))}
}

// Show replaces the text, at most ten times a second.
func (l *Line) Show(text string) {
	if l.terminal && time.Since(l.drawn) >= redrawEvery {
		l.drawn = time.Now()
		// A line that wraps cannot be replaced.
		if width, _, err := term.GetSize(int(os.Stderr.Fd())); err == nil && width > 1 {
			text = fmt.Sprintf("%.*s", width-1, text)
		}
		fmt.Fprintf(os.Stderr, "\r%s\x1b[K", text)
	}
}

// ShowOrLog is Show on a terminal. Elsewhere it prints the text every five seconds.
func (l *Line) ShowOrLog(text string) {
	if l.Show(text); !l.terminal && time.Since(l.logged) >= logEvery {
		l.logged = time.Now()
		fmt.Fprintln(os.Stderr, text)
	}
}

// Note prints a line that stays.
func (l *Line) Note(text string) {
	l.Clear()
	fmt.Fprintln(os.Stderr, text)
}

// Clear erases the line, so that other output can follow.
func (l *Line) Clear() {
	if !l.drawn.IsZero() {
		l.drawn = time.Time{}
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
}
