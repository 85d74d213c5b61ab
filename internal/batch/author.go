package batch

// AuthorLevel is the first at which a request may have an op of the kind Signature.
const AuthorLevel = 3

// Author is the client that sent a request. It is empty if the request does not say.
type Author struct{ User, Addr []byte }

// Append encodes a as a Signature at the end of ops.
func (a Author) Append(ops []byte) []byte {
	op := Op{Kind: Signature, Args: [][]byte{a.User, a.Addr}}
	return op.Append(ops)
}
