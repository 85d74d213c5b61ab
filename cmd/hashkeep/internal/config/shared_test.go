package config

import (
	"strings"
	"testing"

	"hashkeep/internal/acl"
	"hashkeep/resp"
)

func TestOnlyWhatMattersChangesTheUsersFingerprint(t *testing.T) {
	of := func(file string) string {
		users, err := acl.Parse(file, resp.Commands())
		if err != nil {
			t.Fatal(err)
		}
		short, err := fingerprint(users)
		if err != nil {
			t.Fatal(err)
		}
		return short
	}
	base := of("user a on >p >q ~x ~y +@read -get\nuser b off")
	for file, same := range map[string]bool{
		"# a comment\nuser b off\nuser a >q ~y >p ~x on +@read -get": true,
		"user a on >p ~x ~y +@read -get\nuser b off":                 false,
		"user a on >p >q ~x ~y -get +@read\nuser b off":              false,
	} {
		if (of(file) == base) != same {
			t.Errorf("%q: the same is %t", file, !same)
		}
	}
}

func TestASecretFromAVariableCannotBeReloaded(t *testing.T) {
	t.Setenv("HASHKEEP_PASSWORD", "confidential")
	s, err := parse(t, "")
	if err != nil {
		t.Fatal(err)
	}
	advice, hasFiles := s.Unreloadable()
	if hasFiles || len(advice) != 1 || !strings.Contains(advice[0], "variable HASHKEEP_PASSWORD") || strings.Contains(advice[0], "confidential") {
		t.Errorf("got %q, and files: %t", advice, hasFiles)
	}
}
