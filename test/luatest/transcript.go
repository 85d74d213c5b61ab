// Package luatest has what the engine's own tests share with those that hold
// it against a real Redis: the transcripts' format, and a small host.
package luatest

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"hashkeep/internal/lua"
)

// A Case is a script and its replies. In a transcript, a line that starts with
//
//	"> " is a script, in which ¶ is a line's end,
//	"= " is a list of expressions, which [Show] makes a script of,
//	"2 " is the quoted reply in RESP2, and "3 " that in RESP3 if it differs.
//
// Any other line is a comment.
type Case struct {
	Comments, Line string
	Replies        [2]string // in RESP2 and RESP3
}

// Script returns the case's script.
func (c Case) Script() string {
	text := strings.ReplaceAll(c.Line[2:], "¶", "\n")
	if c.Line[0] == '=' {
		return Show(text)
	}
	return text
}

// Show returns a script that replies with the values of expressions as one text.
func Show(expressions string) string {
	return `local function show(...) local r = {} for i = 1, select('#', ...) do local v = select(i, ...) ` +
		`r[i] = type(v) == 'string' and '<'..v..'>' or type(v) == 'table' and '{'..show(unpack(v))..'}' ` +
		`or (type(v) == 'function' or type(v) == 'thread') and type(v) or tostring(v) end return table.concat(r, ' ') end ` +
		`local function try(f, ...) return (select(2, pcall(f, ...))) end return show(` + expressions + `)`
}

// Anonymous takes a script's name out of its reply.
func Anonymous(reply, script string) string {
	return strings.ReplaceAll(reply, lua.SHA1([]byte(script)), "SHA")
}

// Read reads a transcript.
func Read(path string) ([]Case, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var cases []Case
	comments := ""
	for line := range strings.Lines(string(text)) {
		switch kind := line[:min(len(line), 2)]; kind {
		case "> ", "= ":
			cases, comments = append(cases, Case{Comments: comments, Line: strings.TrimSuffix(line, "\n")}), ""
		case "2 ", "3 ":
			reply, err := strconv.Unquote(strings.TrimSpace(line[2:]))
			if err != nil || len(cases) == 0 {
				return nil, fmt.Errorf("%s: bad reply %q", path, line)
			}
			last := &cases[len(cases)-1]
			if last.Replies[1] = reply; kind == "2 " {
				last.Replies[0] = reply
			}
		default:
			comments += line
		}
	}
	return cases, nil
}

// Write writes a transcript.
func Write(path string, cases []Case) error {
	var text []byte
	for _, c := range cases {
		text = fmt.Appendf(text, "%s%s\n2 %+q\n", c.Comments, c.Line, c.Replies[0])
		if c.Replies[1] != c.Replies[0] {
			text = fmt.Appendf(text, "3 %+q\n", c.Replies[1])
		}
	}
	return os.WriteFile(path, text, 0o644)
}
