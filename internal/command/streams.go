package command

import "bytes"

// StreamRead says where the parts of an XREAD or XREADGROUP are among its arguments, or 0.
type StreamRead struct {
	Timeout int // behind BLOCK
	Group   int // behind GROUP
	Keys    int // behind STREAMS; as many IDs follow the keys
}

// ScanStreamRead finds those parts. It steps over the value of each option, which may itself be "STREAMS".
func ScanStreamRead(args [][]byte) (at StreamRead) {
	for i := 1; i+1 < len(args); i++ {
		switch {
		case isWord(args[i], "streams"):
			at.Keys = i + 1
			return at
		case isWord(args[i], "block"):
			i++
			at.Timeout = i
		case isWord(args[i], "group"):
			at.Group = i + 1
			i += 2
		case isWord(args[i], "count"):
			i++
		}
	}
	return at
}

func isWord(arg []byte, word string) bool {
	return len(arg) == len(word) && bytes.EqualFold(arg, []byte(word))
}

// streamKeys returns no keys unless each has an ID.
func streamKeys(args [][]byte) [][]byte {
	at := ScanStreamRead(args).Keys
	if at == 0 || (len(args)-at)%2 != 0 {
		return nil
	}
	return args[at : at+(len(args)-at)/2]
}

// Waits reports whether a request waits if it finds nothing.
func (s *Spec) Waits(args [][]byte) bool {
	return s.Flags&Blocking != 0 && (s.Flags&AwaitsStream == 0 || ScanStreamRead(args).Timeout != 0)
}

// Want is what a blocked reader asks of a stream. It is zero for a command that awaits another type.
type Want struct {
	Group   string // for XREADGROUP: an entry that this group has not been given
	Ms, Seq uint64 // for XREAD: an entry after this ID
}
