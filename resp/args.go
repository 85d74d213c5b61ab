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
	return "ERR unknown command '" + clip(args[0], maxEchoBytes) + "', with args beginning with: " + shown.String() + instead(args[0])
}

// instead says what takes the place of a command of Redis's modules, or returns "".
func instead(name []byte) string {
	family, rest, _ := strings.Cut(strings.ToUpper(clip(name, maxEchoBytes)), ".")
	switch {
	case family == "JSON" && rest != "":
		return "(JSON is not supported: keep the data in hashes)"
	case family != "FT" || rest == "":
		return ""
	case rest == "AGGREGATE" || rest == "CURSOR":
		return "(FT." + rest + " is not supported: count with FT.SEARCH and LIMIT 0 0, and list tags with FT.TAGVALS)"
	case rest == "ALTER" || strings.HasPrefix(rest, "ALIAS"):
		return "(FT." + rest + " is not supported: send FT.DROPINDEX and FT.CREATE in one MULTI, which interrupts no search)"
	}
	return "(FT." + rest + " is not supported: use FT.CREATE with TAG and NUMERIC fields, FT.SEARCH, FT.TAGVALS and FT.INFO)"
}

// clip returns as much of a client's text as Redis puts in an error: up to n
// bytes, and up to the first zero byte.
func clip(arg []byte, n int) string {
	arg, _, _ = bytes.Cut(arg[:min(n, len(arg))], []byte{0})
	return string(arg)
}
