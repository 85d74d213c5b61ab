package command

// Cost says what bounds a command's work and its reply, whatever its input. A
// look-up in a tree, and a change to a value that is small enough to be packed,
// count as constant.
type Cost byte

const (
	// Unbounded is for a command of which nothing is known beforehand.
	Unbounded Cost = iota
	// ByRequest is the size of the request.
	ByRequest
	// ByReply is the size of the request and of the reply. The command picks
	// parts out of a value, so the size of its key says little: LPOP takes one
	// item of a long list, and HMGET may name one field many times. It stops,
	// with nothing changed, once the reply outgrows the room that it was given.
	ByReply
	// ByKeys is the size of the request and of the values at its keys. A key
	// counts as often as it is named.
	ByKeys
	// ByPrice is the size of the request, and what the command's row works out
	// from its arguments, such as the zeros that SETBIT may add to a string.
	ByPrice
)

// Exception is the cost of a command for some of its arguments.
type Exception struct {
	When func(args [][]byte) bool
	Cost Cost
}

// CostOf returns the cost of a request whose arity has been checked.
func (s *Spec) CostOf(args [][]byte) Cost {
	if s.Except != nil && s.Except.When(args) {
		return s.Except.Cost
	}
	return s.Cost
}
