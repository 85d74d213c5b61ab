package commands

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"hashkeep/fsm/internal/index"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
)

const (
	defaultPage = 10
	maxReturned = 1024 // arguments of RETURN
)

// search is the arguments of FT.SEARCH.
type search struct {
	index.Request
	noContent bool
	returned  []returnedField // nil for all
}

type returnedField struct{ source, name []byte }

func ftSearch(x *Context, args [][]byte) {
	ix := x.openIndex(args[1], "")
	if ix == nil {
		return
	}
	s := search{Request: index.Request{Query: args[2], Limit: defaultPage}}
	for options := args[3:]; len(options) > 0; {
		var problem string
		if options, problem = s.readOption(x, ix, options[0], options[1:]); problem != "" {
			x.Fail(problem)
			return
		}
	}
	total, names, err := x.Searcher().Search(ix, &s.Request)
	switch {
	case err != nil:
		x.Fail(err.Error())
	case x.RESP3:
		x.answerSearch3(&s, total, names)
	default:
		x.answerSearch2(&s, total, names)
	}
}

func (s *search) readOption(x *Context, ix *index.Index, word []byte, args [][]byte) (rest [][]byte, problem string) {
	switch {
	case isWord(word, "limit"):
		if s.Offset, s.Limit = naturalAt(args, 0), naturalAt(args, 1); s.Offset < 0 || s.Limit < 0 {
			return nil, "ERR LIMIT needs an offset and a count, neither of them negative"
		}
		return args[2:], ""
	case isWord(word, "dialect"):
		if s.Dialect = naturalAt(args, 0); s.Dialect < 1 || s.Dialect > 4 {
			return nil, "ERR DIALECT needs a number from 1 to 4"
		}
		return args[1:], ""
	case isWord(word, "params"):
		n := naturalAt(args, 0)
		if n < 0 || n%2 != 0 || n >= len(args) || s.Params != nil {
			return nil, "ERR PARAMS comes once, with an even count, and then that many names and values"
		}
		s.Params = args[1 : 1+n]
		return args[1+n:], ""
	case isWord(word, "sortby"):
		return s.readSortBy(args)
	case isWord(word, "return"):
		return s.readReturn(x, ix, args)
	case isWord(word, "nocontent"):
		s.noContent = true
	// The count is always exact, and the others bear only on full text.
	case isWord(word, "withcount"), isWord(word, "verbatim"), isWord(word, "nostopwords"):
	case isWord(word, "timeout") && naturalAt(args, 0) == 0:
		return args[1:], ""
	default:
		return nil, index.Unsupported(word).Error()
	}
	return args, ""
}

// naturalAt returns an argument that is a number from 0 up, or -1. Any two can be added.
func naturalAt(args [][]byte, i int) int {
	if i < len(args) {
		if n, ok := parseInt(args[i]); ok && n >= 0 {
			return int(min(n, math.MaxInt/2))
		}
	}
	return -1
}

func (s *search) readSortBy(args [][]byte) (rest [][]byte, problem string) {
	if len(args) == 0 || len(args[0]) == 0 || s.SortBy != nil {
		return nil, "ERR SORTBY comes once, with one field"
	}
	s.SortBy, rest = bytes.TrimPrefix(args[0], []byte("@")), args[1:]
	if len(rest) > 0 && (isWord(rest[0], "asc") || isWord(rest[0], "desc")) {
		s.Descending, rest = isWord(rest[0], "desc"), rest[1:]
	}
	return rest, ""
}

func (s *search) readReturn(x *Context, ix *index.Index, args [][]byte) (rest [][]byte, problem string) {
	n := naturalAt(args, 0)
	if n < 0 || n >= len(args) || len(s.returned)+n > maxReturned {
		return nil, fmt.Sprintf("ERR RETURN needs a count of at most %d, and then that many arguments", maxReturned)
	}
	s.noContent = s.noContent || n == 0
	for list := args[1 : 1+n]; len(list) > 0; list = list[1:] {
		x.Meter.Charge(len(ix.Fields) + len(s.returned)*(1+len(list[0])/meter.Visit))
		f := returnedField{list[0], list[0]}
		if i := ix.Field(f.name); i >= 0 {
			f.source = ix.Fields[i].Source
		}
		if len(list) > 1 && isWord(list[1], "as") {
			if list = list[2:]; len(list) == 0 {
				return nil, "ERR RETURN needs a name after AS, and its count includes both"
			}
			f.name = list[0]
		}
		if !slices.ContainsFunc(s.returned, func(other returnedField) bool { return bytes.Equal(other.name, f.name) }) {
			s.returned = append(s.returned, f)
		}
	}
	return args[1+n:], ""
}

func (x *Context) answerSearch2(s *search, total int, names [][]byte) {
	if s.noContent {
		x.Array(1 + len(names))
	} else {
		x.Array(1 + 2*len(names))
	}
	x.Count(total)
	for _, name := range names {
		if x.Bulk(name) && !s.noContent {
			x.answerContent(s, name)
		}
	}
}

// answerSearch3 has its fixed parts already encoded, since they are most of a small reply.
func (x *Context) answerSearch3(s *search, total int, names [][]byte) {
	x.Buf = append(x.Buf, "%5\r\n+attributes\r\n*0\r\n+format\r\n+STRING\r\n+results\r\n"...)
	x.Array(len(names))
	for i := 0; i < len(names) && !x.Refused(); i++ {
		if s.noContent {
			x.Buf = append(x.Buf, "%2\r\n+id\r\n"...)
			x.Bulk(names[i])
		} else {
			x.Buf = append(x.Buf, "%3\r\n+id\r\n"...)
			x.Bulk(names[i])
			x.Buf = append(x.Buf, "+extra_attributes\r\n"...)
			x.answerContent(s, names[i])
		}
		x.Buf = append(x.Buf, "+values\r\n*0\r\n"...)
	}
	x.Buf = append(x.Buf, "+total_results\r\n"...)
	x.Count(total)
	x.Buf = append(x.Buf, "+warning\r\n*0\r\n"...)
}

func (x *Context) answerContent(s *search, key []byte) {
	x.Meter.Charge(meter.Lookup)
	h := x.FindHash(key)
	if s.returned == nil {
		x.Pairs(h.Len())
		h.Each(func(f keyspace.Field) bool { return x.Bulk(f.Name) && x.Bulk(f.Value) })
		return
	}
	start, count := x.Mark(), 0
	for _, wanted := range s.returned {
		x.Meter.Charge(meter.Lookup + len(wanted.source))
		if f, ok := h.Get(wanted.source); ok && x.Bulk(wanted.name) && x.Bulk(f.Value) {
			count++
		}
	}
	x.Prepend(start, func() { x.Pairs(count) })
}
