package acl

import (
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
		"user a (~x +get)":              "selectors",
		"user a +select|0":              "first argument",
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
	for rules, want := range map[string]bool{"on nopass +get": true, "on nopass +select": false, "off nopass +@all": false, "on >p +@all": false} {
		if got := parse(t, "user a "+rules).Unguarded(known) != nil; got != want {
			t.Errorf("%q: got %v", rules, got)
		}
	}
}

func TestRulesTravelWithoutPasswords(t *testing.T) {
	for rules, want := range map[string]Verdict{
		"~* &* +@all": Allowed, "%R~k* +@read": Allowed, "~k -@read +get": Allowed,
		"~k +get -@string": DeniedCommand, "~* &*": DeniedCommand, "%W~k +@all": DeniedKey, "~j +get": DeniedKey,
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
