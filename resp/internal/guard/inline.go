package guard

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
)

const errQuotes = Error("unbalanced quotes in request")

// inline splits a line typed by hand. It returns the line's size, or 0 if the
// line is partial. Quotes are undone in place, which only ever shortens a word.
func (p *Parser) inline(in []byte, limits *Limits) (int, error) {
	end := bytes.IndexByte(in[p.searched:], '\n')
	if end < 0 && len(in) <= limits.Inline {
		p.searched = len(in)
		return 0, nil
	}
	if end < 0 || p.searched+end > limits.Inline {
		return 0, Error("too big inline request")
	}
	end += p.searched
	for line := in[:end]; ; {
		line = bytes.TrimLeft(line, spaces)
		if len(line) == 0 {
			return end + 1, nil
		}
		word, rest, err := cutWord(line)
		if err != nil {
			return 0, err
		}
		if len(p.args) == limits.Args {
			return 0, Error(fmt.Sprintf("a request takes at most %d arguments (--max-request-args)", limits.Args))
		}
		p.args, line = append(p.args, word), rest
	}
}

const spaces = " \t\r\v\f"

// cutWord takes the first word off line. A quote may open anywhere in a word,
// and must close at its end.
func cutWord(line []byte) (word, rest []byte, err error) {
	open := bytes.IndexAny(line, " \t\r\"'")
	if open < 0 {
		return line, nil, nil
	}
	word, quote, rest := line[:open], line[open], line[open+1:]
	if quote != '"' && quote != '\'' {
		return word, rest, nil
	}
	for len(rest) > 0 {
		if rest[0] == quote {
			if len(rest) > 1 && strings.IndexByte(spaces, rest[1]) < 0 {
				break
			}
			return word, rest[1:], nil
		}
		b, used := unescape(rest, quote)
		word, rest = append(word, b), rest[used:]
	}
	return nil, nil, errQuotes
}

// unescape returns the first byte that quoted text stands for.
func unescape(text []byte, quote byte) (b byte, used int) {
	if text[0] != '\\' || len(text) == 1 || quote == '\'' && text[1] != '\'' {
		return text[0], 1
	}
	if text[1] == 'x' && len(text) >= 4 {
		var decoded [1]byte
		if _, err := hex.Decode(decoded[:], text[2:4]); err == nil {
			return decoded[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", text[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return text[1], 2
}
