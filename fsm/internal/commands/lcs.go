package commands

import (
	"slices"

	"hashkeep/fsm/internal/keyspace"
)

const (
	// maxLCSCells is Redis's bound on the product of the lengths, each plus one.
	// It keeps the shorter string, and so any subsequence, below 2^16 bytes.
	maxLCSCells = keyspace.MaxString / 4
	cellWork    = 2
	// minRunReply is the least that a run takes in a reply.
	minRunReply = len("*2\r\n*2\r\n:0\r\n:0\r\n*2\r\n:0\r\n:0\r\n")
)

type lcsOptions struct {
	length, indexes, withLengths bool
	minLength                    int64
}

func (x *Context) lcsOptions(args [][]byte) (o lcsOptions, ok bool) {
	for ; len(args) > 0; args = args[1:] {
		switch {
		case isWord(args[0], "len"):
			o.length = true
		case isWord(args[0], "idx"):
			o.indexes = true
		case isWord(args[0], "withmatchlen"):
			o.withLengths = true
		case isWord(args[0], "minmatchlen") && len(args) > 1:
			args = args[1:]
			if o.minLength, ok = x.intArg(args[0]); !ok {
				return o, false
			}
		default:
			x.Fail(errSyntax)
			return o, false
		}
	}
	if o.length && o.indexes {
		x.Fail("ERR If you want both the length and indexes, please just use IDX.")
		return o, false
	}
	return o, true
}

func lcs(x *Context, args [][]byte) {
	var texts [2]keyspace.Value
	for i := range texts {
		if x.Find(&texts[i], args[1+i]) && texts[i].Kind() != keyspace.KindString {
			x.Fail("ERR The specified keys must contain string values")
			return
		}
	}
	o, ok := x.lcsOptions(args[3:])
	switch cells := int64(texts[0].TextLen()+1) * int64(texts[1].TextLen()+1); {
	case !ok:
	case cells > maxLCSCells:
		x.Fail("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
	case x.afford(&x.visits, cells/cellsPerVisit, cheapVisits):
		x.Meter.Hold(cells/8 + 2*int64(texts[1].TextLen()))
		x.Meter.Hold(int64(texts[0].TextLen())) // it may have to be copied
		x.Meter.Charge(texts[0].TextLen() + texts[1].TextLen())
		a, b := texts[0].Text(), texts[1].Text()
		x.replyRuns(a, x.commonRuns(a, b), o)
	}
}

func (x *Context) replyRuns(a []byte, runs []commonRun, o lcsOptions) {
	var common []byte
	for _, r := range slices.Backward(runs) {
		common = append(common, a[r.inA:r.inA+r.length]...)
	}
	runs = slices.DeleteFunc(runs, func(r commonRun) bool { return int64(r.length) < o.minLength })
	switch {
	case o.length:
		x.Count(len(common))
	case !o.indexes:
		x.Bulk(common)
	case x.Fits(len(runs) * minRunReply):
		x.Pairs(2)
		x.Bulk([]byte("matches"))
		x.Array(len(runs))
		for _, r := range runs {
			x.replyRun(r, o.withLengths)
		}
		x.Bulk([]byte("len"))
		x.Count(len(common))
	}
}

func (x *Context) replyRun(r commonRun, withLength bool) {
	if withLength {
		x.Array(3)
	} else {
		x.Array(2)
	}
	for _, start := range [...]int{r.inA, r.inB} {
		x.Array(2)
		x.Count(start)
		x.Count(start + r.length - 1)
	}
	if withLength {
		x.Count(r.length)
	}
}

// commonRun is a stretch of a common subsequence that is unbroken in both strings.
type commonRun struct{ inA, inB, length int }

// commonRuns returns a longest common subsequence, from its end backwards.
// Where several are as long, it drops a byte of b rather than of a, as Redis does.
func (x *Context) commonRuns(a, b []byte) (runs []commonRun) {
	if len(a) == 0 {
		return nil
	}
	// The way back needs only a bit for each pair of places, and the way there one row of lengths.
	dropA, row := make([]uint64, (len(a)*len(b)+63)/64), make([]uint16, len(b))
	for i, c := range a {
		x.Meter.Charge(cellWork * (len(b) + 1))
		var left, diagonal uint16
		for j, above := range row {
			if cell := i*len(b) + j; c == b[j] {
				left = diagonal + 1
			} else if above > left {
				left = above
				dropA[cell>>6] |= 1 << (cell & 63)
			}
			row[j], diagonal = left, above
		}
	}
	for i, j := len(a)-1, len(b)-1; i >= 0 && j >= 0; {
		switch cell := i*len(b) + j; {
		case a[i] == b[j]:
			length := 0
			for ; i >= 0 && j >= 0 && a[i] == b[j]; i, j = i-1, j-1 {
				length++
			}
			runs = append(runs, commonRun{i + 1, j + 1, length})
		case dropA[cell>>6]>>(cell&63)&1 != 0:
			i--
		default:
			j--
		}
	}
	return runs
}
