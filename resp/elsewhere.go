package resp

import (
	"strconv"

	"hashkeep/internal/codec"
)

// Behind a load balancer, the connections of one application are at several nodes. So an
// ID is unique in the cluster, and what picks connections by ID, address or name asks
// the other nodes too. The question is the CLIENT command itself.

// clientsNode is a Node that carries questions about connections between the nodes' servers.
type clientsNode interface {
	AnswerClients(answer func(question []byte) []byte)
	AskClients(question []byte) (answers [][]byte)
}

// firstID is what a server's IDs count from. The origin is random for each start of a
// node, and JavaScript's numbers hold the result exactly.
func firstID(origin uint64) uint64 { return origin >> 15 }

// askElsewhere returns the other nodes' answers to a CLIENT command that is known to be well formed.
func (s *Server) askElsewhere(args [][]byte) [][]byte {
	if s.others == nil {
		return nil
	}
	var question []byte
	for _, arg := range args {
		question = codec.AppendBytes(question, arg)
	}
	return s.others.AskClients(question)
}

// countElsewhere adds up answers that are numbers.
func (s *Server) countElsewhere(args [][]byte) (sum int64) {
	for _, answer := range s.askElsewhere(args) {
		n, _ := codec.ParseInt(answer)
		sum += n
	}
	return sum
}

// maxSharedList keeps an answer well within a frame.
const maxSharedList = 32 << 20

// answerElsewhere answers another node's askElsewhere. That node has checked the user's rights.
func (s *Server) answerElsewhere(question []byte) []byte {
	var args [][]byte
	for r := codec.NewReader(question); r.Len() > 0; {
		args = append(args, r.Bytes())
	}
	var count int64
	switch {
	case len(args) < 2:
	case is(args[1], "list"):
		wanted, problem := listFilter(args[2:])
		if problem != "" {
			return nil
		}
		byID := len(args) > 2 && is(args[2], "id")
		shared := func(c *conn) bool { return wanted(c) && (byID || c.profiled().name != "") }
		return s.describeClients(shared, func(size int) bool { return size < maxSharedList })
	case len(args) > 2 && is(args[1], "kill"):
		if filters, problem := s.killFilters(nil, args[2:]); problem == "" {
			count = s.killMatching(filters)
		}
	case len(args) > 2 && is(args[1], "unblock"):
		if id, problem, reason := parseUnblock(args); problem == "" && s.unblock(id, reason) {
			count = 1
		}
	}
	return strconv.AppendInt(nil, count, 10)
}
