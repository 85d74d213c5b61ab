package batch

// Question asks the leader about subscribers. It travels with a request, and its
// answer with the reply, so it takes no round trip of its own. It is not logged.
type Question struct {
	Text   []byte
	Answer []byte // nil until the request has succeeded
}
