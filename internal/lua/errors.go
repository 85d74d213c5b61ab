package lua

import (
	"fmt"
	"strconv"
	"strings"

	"hashkeep/internal/lua/stdlib"
	"hashkeep/internal/lua/vm"
)

// maxLine bounds the text of an error or a status.
const maxLine = 64 << 10

// replyTooLong is a reason to stop, beside those of the machine.
const replyTooLong = vm.Killed + 1

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

// clip ends text where C would, or at maxLine.
func clip(text string) string {
	text, _, _ = strings.Cut(text[:min(len(text), maxLine)], "\x00")
	return text
}

func oneLine(text string) string { return lineBreaks.Replace(text) }

func appendError(dst []byte, text string) []byte {
	return append(append(append(dst, '-'), oneLine(strings.Trim(text, "\r\n"))...), "\r\n"...)
}

// errorText words an error that the script did not catch.
func errorText(t *vm.Thread, thrown vm.Value) string {
	if thrown.Table() == nil {
		return "ERR " + clip(thrown.String())
	}
	if text, ok := thrown.Table().Get(t, errField).Text(); ok {
		return clip(text)
	}
	return "ERR unknown error"
}

func (s *Script) locate(text string, where vm.Position) string {
	return fmt.Sprintf("%s script: %s, on %s:%d.", text, s.sha, where.Source, where.Line)
}

const (
	dropped      = ", and its writes were dropped."
	overflowText = "ERR Script had a stack overflow: its calls nested deeper than the fixed part of --script-memory that they may take" + dropped
)

func stopText(stop vm.Stop, budget Budget) string {
	switch stop {
	case vm.OutOfTime:
		return fmt.Sprintf("ERR Script ran for longer than --script-timeout (%v)"+dropped, budget.Time)
	case vm.OutOfMemory:
		return fmt.Sprintf("ERR Script needed more memory than --script-memory (%s)"+dropped, size(budget.Memory))
	case replyTooLong:
		return fmt.Sprintf("ERR Script's reply is longer than %s, the part of --script-memory that a reply may take"+dropped, size(budget.Reply))
	}
	return "ERR Script killed by user with SCRIPT KILL..."
}

func size(bytes int) string {
	if bytes%(1<<20) == 0 {
		return strconv.Itoa(bytes>>20) + " MiB"
	}
	return strconv.Itoa(bytes) + " bytes"
}

// errorTable is how Redis hands an error to a script. A text that starts with
// "-" has its own code, unless it is a single word.
func errorTable(t *vm.Thread, text string) vm.Value {
	code := "ERR"
	text, coded := strings.CutPrefix(clip(text), "-")
	if first, rest, ok := strings.Cut(text, " "); ok && coded {
		code, text = first, rest
	}
	return wrap(t, errField, t.NewString(code+" "+strings.Trim(text, "\r\n")))
}

func raise(t *vm.Thread, text string) { t.Throw(errorTable(t, text)) }

// protectedCall is Redis's pcall, which gives the text of an error table.
func protectedCall(t *vm.Thread) int {
	n := stdlib.ProtectedCall(t)
	if results := t.Top(n); !results[0].Truthy() && results[1].Table() != nil {
		text := results[1].Table().Get(t, errField)
		if _, ok := text.Text(); ok {
			results[1] = text
		}
	}
	return n
}
