package commands

import (
	"bytes"
	"slices"

	"hashkeep/internal/command"
)

// cost is a row's command.Cost, and the arguments for which it has another.
type cost struct {
	usual  command.Cost
	except *command.Exception
	price  price
}

// price bounds the work of a command that costs ByPrice, and the bytes that it
// adds to a key. held is a length that the string at its first key is sure to have.
type price func(args [][]byte, held int64) (work, growth int64)

func priced(p price) cost { return cost{usual: command.ByPrice, price: p} }

var (
	unbounded = cost{}
	byRequest = cost{usual: command.ByRequest}
	byReply   = cost{usual: command.ByReply}
	byKeys    = cost{usual: command.ByKeys}
)

func (c cost) unless(when func(args [][]byte) bool, then cost) cost {
	return cost{usual: c.usual, except: &command.Exception{When: when, Cost: then.usual}}
}

// option finds a word among the arguments that follow a key and one other.
func option(word string) func(args [][]byte) bool {
	return func(args [][]byte) bool {
		return slices.ContainsFunc(args[3:], func(arg []byte) bool { return isWord(arg, word) })
	}
}

// negativeCount asks a command that picks at random for any number of repeats.
func negativeCount(args [][]byte) bool { return len(args) > 2 && bytes.HasPrefix(args[2], []byte("-")) }
