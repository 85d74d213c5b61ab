package acl

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/command"
)

var (
	getSpec = &command.Spec{Name: "get", Flags: command.ReadOnly, Rights: command.ToRead, Group: "string", FirstKey: 1, LastKey: 1, KeyStep: 1}
	known   = []*command.Spec{getSpec, {Name: "select", Group: "connection"}}
)

func parse(t *testing.T, text string, passwords ...string) *Users {
	t.Helper()
	users, err := Parse(text, known, passwords...)
	if err != nil {
		t.Fatal(err)
	}
	return users
}

func TestBadFilesAreRefusedWithoutShowingAPassword(t *testing.T) {
	for text, want := range map[string]string{
		"# only this":                   "names no user",
		"a on >hunter2":                 "line 1: it must begin with 'user NAME'",
		"user >hunter2":                 "name must follow",
		"user a\n\nuser a":              "line 3: the user \"a\" has an earlier line",
		"user a on hunter2":             "word 4: this is no rule",
		"user a on >my hunter2":         "word 5: this is no rule",
		"user a on > hunter2":           "the password is empty",
		"user a on \">hunter2\"":        "without quotes",
		"user a on #hunter2":            "64 hex digits",
		"user a on <hunter2":            "not one of this user's",
		"user a on\u00a0>hunter2":       "invisible character",
		"user a on >hunter2\xe9":        "not UTF-8",
		"user a (~x +get":               "closing parenthesis",
		"user a (~x >hunter2)":          "word 4: a selector holds only",
		"user a ((~x))":                 "cannot end in a parenthesis",
		"user a (+get (~x)":             "a selector holds only",
		"user a -select|0":              "first argument",
		"user a +select|":               "no subcommand",
		"user a -function|lod":          "no subcommand",
		"user a -shutdwn":               "no command",
		"user a -json.gte":              "no command",
		"user a db=0":                   "no rule",
		"user a -gte":                   `"gte" is no command`,
		"user a -@harmless":             "no category",
		"user a %X~k":                   "a key pattern begins with",
		"user a ~* ~k":                  "no effect",
		"user a &* &c":                  "no effect",
		"user a\n#" + digits(64) + " x": "line 2",
		"user a ~" + digits(1<<16):      "bytes long",
	} {
		if _, err := Parse(text, known); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.80q: got %v, want %q", text, err, want)
		}
	}
}

func digits(n int) string { return strings.Repeat("0", n) }

func TestDefaultUser(t *testing.T) {
	name := []byte(DefaultUser)
	if users := parse(t, "user a on >p"); users.Anonymous() != nil || users.Login(name, []byte("p")) != nil {
		t.Error("a file without a default user lets that user in")
	}
	if u := parse(t, "user a on >p", "old", "new").Login(name, []byte("new")); u == nil || !u.Unlimited() {
		t.Errorf("the password logs in as %v", u)
	}
	parse(t, "user default on >p >q", "p")
	for _, rules := range []string{"on nopass", "on >q", "off >p"} {
		if _, err := Parse("user default "+rules, known, "p"); err == nil {
			t.Errorf("%q is taken beside another password", rules)
		}
	}
}

func TestUnguarded(t *testing.T) {
	for rules, want := range map[string]bool{"on nopass +get": true, "on nopass +select": false, "on nopass (~k +get)": true, "on nopass +get|k": true,
		"off nopass +@all": false, "on >p +@all": false} {
		if got := parse(t, "user a "+rules).Unguarded(known) != nil; got != want {
			t.Errorf("%q: got %v", rules, got)
		}
	}
}

func TestRulesTravelWithoutPasswords(t *testing.T) {
	for rules, want := range map[string]Verdict{
		"~* &* +@all": Allowed, "%R~k* +@read": Allowed, "~k -@read +get": Allowed,
		"~k +get -@string": DeniedCommand, "~* &*": DeniedCommand, "%W~k +@all": DeniedKey, "~j +get": DeniedKey,
		"~* +@all -debug -shutdown -@json": Allowed, "~* +psync +sentinel|masters +@search": DeniedCommand,
		"~* +get|K": Allowed, "~* +get|j": DeniedCommand, "~* +get|k -@read": DeniedCommand, "~* +get|k -get": DeniedCommand,
		"~j +get (~k +get)": Allowed, "~j +get (~k +select)": DeniedKey, "~k ( ~j +get )": DeniedKey, "(~k +get) clearselectors": DeniedCommand,
		"(~k +get) reset": DeniedCommand, "(~k +get) -@all": Allowed,
	} {
		u, args := parse(t, "user a on >p "+rules).Find("a"), [][]byte{[]byte("get"), []byte("k")}
		if here, there := u.Check(getSpec, args), Decode(u.Encoded()).Check(getSpec, args); here != want || there != want {
			t.Errorf("%q: got %v, and %v once decoded; want %v", rules, here, there, want)
		}
		if strings.ContainsAny(u.Encoded(), "#>") {
			t.Errorf("a password is in %q", u.Encoded())
		}
	}
	if Decode("a ~* +@all ?").Check(getSpec, nil) != DeniedCommand {
		t.Error("unreadable rules allow a command")
	}
}

func TestEveryMistakeIsReported(t *testing.T) {
	_, err := Parse("user a on +gte ~* -@harmless\nusr b\nuser c +get\nuser a -shutdwn\nuser default on nopass", known, "p")
	want := []string{"line 1: word 4", "line 1: word 6", "line 2: it must begin", "line 4: the user", "line 4: word 3", "its default user"}
	if got := strings.Split(fmt.Sprint(err), "\n"); !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Errorf("got %q", got)
	}
	if _, err := Parse(strings.Repeat("x\n", 1000), known); strings.Count(fmt.Sprint(err), "\n") != maxMistakes {
		t.Errorf("got %v", err)
	}
}

// A denial holds although the node has no row of the name that it gives.
func TestNoDenialIsLost(t *testing.T) {
	for _, c := range []struct {
		rules, row, argument string
		want                 Verdict
	}{
		{"-function|load", "function", "LOAD", DeniedCommand},
		{"-function|load", "function", "list", Allowed},
		{"-@search", "ft.search", "index", DeniedCommand},
		{"-@json", "ft.search", "index", Allowed},
		{"-shutdown", "raft|remove", "remove", DeniedCommand},
		{"-shutdown", "raft|status", "status", Allowed},
		{"-shutdown +shutdown", "raft|remove", "remove", Allowed},
		{"-psync", "hashkeep.backup|start", "start", DeniedCommand},
		{"-@all +psync", "hashkeep.backup|start", "start", DeniedCommand},
		{"-sync", "hashkeep.backup|history", "history", DeniedCommand},
		{"-restore", "hashkeep.merge", "token", DeniedCommand},
	} {
		u := parse(t, "user a on >p ~* &* +@all "+c.rules).Find("a")
		if got := u.Check(&command.Spec{Name: c.row}, [][]byte{nil, []byte(c.argument)}); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
