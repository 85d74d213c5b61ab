package commands

import "hashkeep/internal/codec"

// isWord reports whether arg is the lower-case word, in any case.
func isWord(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		if c != word[i] {
			return false
		}
	}
	return true
}

func parseInt(b []byte) (int64, bool) { return codec.ParseInt(b) }

// intArg is parseInt that answers the error.
func (x *Context) intArg(arg []byte) (int64, bool) {
	n, ok := parseInt(arg)
	if !ok {
		x.Fail(errNotInteger)
	}
	return n, ok
}

// add returns a+b, and whether that fits.
func add(a, b int64) (int64, bool) {
	sum := a + b
	return sum, (sum > a) == (b > 0)
}
