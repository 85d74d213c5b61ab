// Package history is the format of a node's past, and the way back to it.
//
// A base is a snapshot of the state machine, and a segment has the committed
// entries that follow a base or another segment. The files that one node wrote
// without a break are a run, and only the files of one run are ever joined. So
// files that are missing, damaged or another node's can shorten what is
// reached, but cannot lead to another state.
//
// A reader's duties, in order: get a Catalog, from Scan or from a node; find a
// Point with Reader.At or Reader.Before; Replay into an empty state machine.
// docs/formats.md has the bytes.
package history
