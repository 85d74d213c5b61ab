// Package keyevent reads and writes the setting notify-keyspace-events.
package keyevent

import (
	"errors"
	"strings"
)

// Setting is the setting's name, and that of the cluster's note that holds it.
const Setting = "notify-keyspace-events"

// Set is a choice of classes of events, and of the channels that carry them.
type Set uint16

// The classes and then the channels, in the order of letters.
const (
	Generic Set = 1 << iota
	String
	List
	Members // of a set
	Hash
	SortedSet
	Expired
	_ // evicted keys, which do not exist here
	Stream
	_ // modules, likewise
	New
	ByKey  // on __keyspace@0__:key
	ByName // on __keyevent@0__:event

	all     = New - 1
	letters = "g$lshzxetdnKE"
)

// Parse reads Redis's letters. Its errors are worded for a client.
func Parse(text string) (s Set, err error) {
	for _, letter := range []byte(text) {
		switch i := strings.IndexByte(letters, letter); {
		case i >= 0:
			s |= 1 << i
		case letter == 'A':
			s |= all
		case letter == 'm':
			return 0, errors.New("key-miss events (m) are not supported, since reads do not go through the log")
		default:
			return 0, errors.New("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.") //nolint:staticcheck,revive // Redis's words
		}
	}
	return s, nil
}

// String returns the shortest text for s, in Redis's order.
func (s Set) String() string {
	var text []byte
	if s&all == all {
		text, s = append(text, 'A'), s&^all
	}
	for i := range len(letters) {
		if s&(1<<i) != 0 {
			text = append(text, letters[i])
		}
	}
	return string(text)
}
