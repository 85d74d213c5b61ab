package commands

import "bytes"

// The errors that a request can get outside a command too.
const (
	ErrOOM         = "OOM command not allowed when used memory > 'maxmemory'."
	ErrNotWritable = "ERR a write cannot be served as a read"
)

const (
	errSyntax     = "ERR syntax error"
	errWrongType  = "WRONGTYPE Operation against a key holding the wrong kind of value"
	errNotInteger = "ERR value is not an integer or out of range"
	errNotFloat   = "ERR value is not a valid float"
	errOverflow   = "ERR increment or decrement would overflow"
	errNotFinite  = "ERR increment would produce NaN or Infinity"
	errLongString = "ERR string exceeds maximum allowed size (proto-max-bulk-len)"
)

const arityError = "ERR wrong number of arguments for '"

func errArity(name string) string { return arityError + name + "' command" }

func errExpireTime(name string) string { return "ERR invalid expire time in '" + name + "' command" }

// printable returns as much of a client's text as Redis quotes in an error.
func printable(arg []byte) string {
	arg, _, _ = bytes.Cut(arg[:min(len(arg), 128)], []byte{0})
	return string(arg)
}
