package commands

// multiPop is what LMPOP and ZMPOP are asked for.
type multiPop struct {
	names  [][]byte
	second bool // the second of the two ends was named
	count  int64
}

// parseMultiPop reads numkeys and all after it, or answers the error.
func (x *Context) parseMultiPop(args [][]byte, first, second string) (p multiPop, ok bool) {
	n, ok := parseInt(args[0])
	if !ok || n < 1 {
		x.Fail("ERR numkeys should be greater than 0")
		return p, false
	}
	if n >= int64(len(args)-1) || !isWord(args[n+1], first) && !isWord(args[n+1], second) {
		x.Fail(errSyntax)
		return p, false
	}
	p, options := multiPop{args[1 : n+1], isWord(args[n+1], second), 1}, args[n+2:]
	if len(options) > 1 && isWord(options[0], "count") {
		if p.count, ok = parseInt(options[1]); !ok || p.count < 1 {
			x.Fail("ERR count should be greater than 0")
			return p, false
		}
		options = options[2:]
	}
	if len(options) > 0 {
		x.Fail(errSyntax)
	}
	return p, len(options) == 0
}
