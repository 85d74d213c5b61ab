package acl

import (
	"bytes"
	"slices"

	"hashkeep/internal/command"
)

// access is what a pattern allows of a key, or what a command needs of it. Where
// it needs neither bit, any pattern that matches will do.
type access byte

const (
	reads access = 1 << iota
	writes
)

// needsOf returns what a command needs of its first key, and of the others.
func needsOf(rights command.Rights, args [][]byte) (first, others access) {
	switch rights {
	case command.ToSee:
		return 0, 0
	case command.ToRead:
		return reads, reads
	case command.ToWrite:
		return writes, writes
	case command.ToSet:
		if !slices.ContainsFunc(args[3:], isGet) {
			return writes, writes
		}
	case command.ToStore:
		return writes, reads
	case command.ToCopy:
		return reads, writes
	case command.ToMove:
		return reads | writes, writes
	}
	return reads | writes, reads | writes
}

// isGet ends the word at a zero byte, as the options of commands do.
func isGet(arg []byte) bool {
	word, _, _ := bytes.Cut(arg, []byte{0})
	return bytes.EqualFold(word, []byte("get"))
}

// channelsOf returns the channels that a command names, and whether they are patterns.
func channelsOf(rights command.Rights, args [][]byte) (channels [][]byte, patterns bool) {
	switch rights {
	case command.ToPublish:
		return args[1:2], false
	case command.ToSubscribe, command.ToSubscribeBy:
		return args[1:], rights == command.ToSubscribeBy
	}
	return nil, false
}
