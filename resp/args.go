package resp

import (
	"bytes"
	"strings"
)

// is reports whether arg is the ASCII word, in any case.
func is(arg []byte, word string) bool {
	return len(arg) == len(word) && strings.EqualFold(string(arg), word)
}

const (
	errSyntax     = "ERR syntax error"
	errNotInteger = "ERR value is not an integer or out of range"
	maxEchoBytes  = 128
)

func wrongArity(name string) string {
	return "ERR wrong number of arguments for '" + name + "' command"
}

func unknownCommand(args [][]byte) string {
	var shown strings.Builder
	for _, arg := range args[1:] {
		if shown.Len() >= maxEchoBytes {
			break
		}
		shown.WriteString("'" + clip(arg, maxEchoBytes-shown.Len()) + "' ")
	}
	return "ERR unknown command '" + clip(args[0], maxEchoBytes) + "', with args beginning with: " + shown.String()
}

// clip returns as much of a client's text as Redis puts in an error: up to n
// bytes, and up to the first zero byte.
func clip(arg []byte, n int) string {
	arg, _, _ = bytes.Cut(arg[:min(n, len(arg))], []byte{0})
	return string(arg)
}
