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
		if !hasOption(args[3:], "get", "ifeq", "ifne") {
			return writes, writes
		}
	case command.ToDeleteIf:
		if len(args) == 2 {
			return writes, writes
		}
	case command.ToSetBits:
		if onlyGetsBits(args[2:]) {
			return reads, reads
		}
	case command.ToMerge:
		return reads | writes, reads
	case command.ToStore:
		return writes, reads
	case command.ToCopy:
		return reads, writes
	case command.ToMove:
		return reads | writes, writes
	}
	return reads | writes, reads | writes
}

// hasOption ends a word at a zero byte, as the options of commands do.
func hasOption(args [][]byte, options ...string) bool {
	return slices.ContainsFunc(args, func(arg []byte) bool {
		word, _, _ := bytes.Cut(arg, []byte{0})
		return slices.ContainsFunc(options, func(option string) bool { return bytes.EqualFold(word, []byte(option)) })
	})
}

// onlyGetsBits reports whether the steps of a BITFIELD are all GET or OVERFLOW.
func onlyGetsBits(steps [][]byte) bool {
	for {
		switch {
		case len(steps) >= 3 && hasOption(steps[:1], "get"):
			steps = steps[3:]
		case len(steps) >= 2 && hasOption(steps[:1], "overflow"):
			steps = steps[2:]
		default:
			return len(steps) == 0
		}
	}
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
