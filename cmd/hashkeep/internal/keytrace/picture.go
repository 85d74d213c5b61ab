package keytrace

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/redcon"
)

// A value is read before and after each change, so a larger one is not read whole.
const (
	maxElements = 512
	maxValue    = 64 << 10
)

// State is a key as a whole. Its Type is empty if there is none.
type State struct {
	Type     string
	Size     int64 // its elements, or a string's bytes
	Deadline int64 // in Unix milliseconds, or 0
	// Large says that only the elements are compared that a command names.
	Large bool
}

// Field is a part of a value that has changed. Before or After is nil if it was not there.
type Field struct {
	Name          string
	Before, After *string
}

type picture struct {
	State
	fields map[string]*string // if Large, those that were looked for, found or not
	items  []string           // of a list
}

// looker answers a command that only reads.
type looker func(db byte, args ...[]byte) []byte

// readers has, for each type, the commands that count its elements, read all, and read one.
var readers = map[string]struct{ count, all, one string }{
	"string": {"STRLEN", "GET", ""},
	"hash":   {"HLEN", "HGETALL", "HGET"},
	"set":    {"SCARD", "SMEMBERS", "SISMEMBER"},
	"zset":   {"ZCARD", "ZRANGE 0 -1 WITHSCORES", "ZSCORE"},
	"list":   {"LLEN", "LRANGE 0 -1", ""},
	"stream": {"XLEN", "XRANGE - +", ""},
}

const member = "member"

// picture reads a key. args are those of a command that may name some of its elements.
func (look looker) picture(db byte, key []byte, args [][]byte) (p picture) {
	ask := func(command string, more ...[]byte) redcon.RESP {
		words := strings.Fields(command)
		all := [][]byte{[]byte(words[0]), key}
		for _, word := range words[1:] {
			all = append(all, []byte(word))
		}
		_, reply := redcon.ReadNextRESP(look(db, append(all, more...)...))
		return reply
	}
	kind := ask("TYPE").String()
	read, exists := readers[kind]
	if !exists {
		return p
	}
	p.State = State{Type: kind, Size: ask(read.count).Int(), Deadline: max(ask("PEXPIRETIME").Int(), 0)}
	p.Large, p.fields = p.Size > maxValue || p.Size > maxElements && kind != "string", map[string]*string{}
	if !p.Large {
		p.takeAll(ask(read.all))
		return p
	}
	for i := 2; i < len(args) && read.one != ""; i++ {
		name := string(args[i])
		switch reply := ask(read.one, args[i]); {
		case reply.Type == redcon.Integer && reply.Int() == 1:
			p.fields[name] = new(member)
		case reply.Type == redcon.Bulk && reply.Data != nil:
			p.fields[name] = new(reply.String())
		default:
			p.fields[name] = nil
		}
	}
	return p
}

func (p *picture) takeAll(reply redcon.RESP) {
	if p.Type == "string" {
		p.fields["value"] = new(reply.String())
		return
	}
	all := elements(reply)
	for i, e := range all {
		switch {
		case p.Type == "list":
			p.items = append(p.items, e.String())
		case p.Type == "set":
			p.fields[e.String()] = new(member)
		case p.Type == "stream":
			var pairs []string
			entry := elements(e)
			for _, word := range elements(entry[1]) {
				pairs = append(pairs, word.String())
			}
			p.fields[entry[0].String()] = joined(pairs)
		case i%2 == 1:
			p.fields[all[i-1].String()] = new(e.String())
		}
	}
}

func elements(array redcon.RESP) (all []redcon.RESP) {
	array.ForEach(func(e redcon.RESP) bool { all = append(all, e); return true })
	return all
}

// differences leaves out what either picture does not show.
func differences(was, now *picture) (fields []Field) {
	names := slices.AppendSeq(slices.Collect(maps.Keys(was.fields)), maps.Keys(now.fields))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		before, seenBefore := was.fields[name]
		after, seenAfter := now.fields[name]
		same := before == after || before != nil && after != nil && *before == *after
		if !same && (seenBefore || !was.Large) && (seenAfter || !now.Large) {
			fields = append(fields, Field{name, before, after})
		}
	}
	if was.Large || now.Large || slices.Equal(was.items, now.items) {
		return fields
	}
	before, after, at := was.items, now.items, 0
	for ; len(before) > 0 && len(after) > 0 && before[0] == after[0]; at++ {
		before, after = before[1:], after[1:]
	}
	for len(before) > 0 && len(after) > 0 && before[len(before)-1] == after[len(after)-1] {
		before, after = before[:len(before)-1], after[:len(after)-1]
	}
	return append(fields, Field{fmt.Sprintf("[%d]", at), joined(before), joined(after)})
}

func joined(words []string) *string {
	if len(words) == 0 {
		return nil
	}
	return new(Words(words))
}

// Words joins texts with spaces, and quotes those that are not plain.
func Words(words []string) string {
	var shown []string
	for _, word := range words {
		if quoted := strconv.Quote(word); word == "" || strings.Contains(word, " ") || quoted[1:len(quoted)-1] != word {
			word = quoted
		}
		shown = append(shown, word)
	}
	return strings.Join(shown, " ")
}
