package remote

import (
	"fmt"
	"strings"
	"testing"
)

func TestParseAddress(t *testing.T) {
	for _, c := range []struct{ text, apart, want string }{
		{"db:7000", "pw", ":pw@db:7000/-1"},
		{":7000", "", ":@:7000/-1"},
		{"db", "", ":@db:6379/-1"},
		{"10.0.0.1\r", "", ":@10.0.0.1:6379/-1"},
		{"::1", "", ":@[::1]:6379/-1"},
		{"[::1]", "", ":@[::1]:6379/-1"},
		{"[::1]:7000", "", ":@[::1]:7000/-1"},
		{"2001:db8::7000", "", ":@[2001:db8::7000]:6379/-1"},
		{"fe80::1%eth0", "", ":@[fe80::1%eth0]:6379/-1"},
		{"redis://db", "pw", ":pw@db:6379/-1"},
		{"REDIS://db:7000/", "", ":@db:7000/-1"},
		{"valkey://[::1]/3", "", ":@[::1]:6379/3"},
		{"rediss://db:7000/0", "", ":@db:7000/0 TLS"},
		{"valkeys://[::1]:7000", "", ":@[::1]:7000/-1 TLS"},
		{"redis://pw@db", "", ":pw@db:6379/-1"},
		{"redis://pw@db", "pw", ":pw@db:6379/-1"},
		{"redis://:p%2Fw@db", "other", ":p/w@db:6379/-1"},
		{"redis://ana:p@w@db", "", "ana:p@w@db:6379/-1"},
		{"redis://ana@db", "pw", "ana:pw@db:6379/-1"},
	} {
		target, db, err := ParseAddress(c.text, c.apart)
		got := fmt.Sprintf("%s:%s@%s/%d", target.Username, target.Password, target.Addr, db)
		if target.TLS != nil {
			got += " TLS"
		}
		if err != nil || got != c.want {
			t.Errorf("%q: got %s (%v), want %s", c.text, got, err, c.want)
		}
	}
}

func TestWrongAddressIsNamedWithoutItsPassword(t *testing.T) {
	for text, want := range map[string]string{
		"":                            "HOST:PORT",
		"6380":                        "write 127.0.0.1:6380",
		"::1:6380":                    "write [::1]:6380 or [::1:6380]",
		"db:http":                     "not a number",
		"hunter2@db":                  "without a user or password",
		"http://hunter2@db":           "must begin with redis://",
		"redis://:hunter2#@db":        "percent-encode",
		"redis://hunter2/x@db":        "percent-encode",
		"redis://hunter2?x@db":        "percent-encode",
		"redis://hunter2@db:99999":    "port is not valid",
		"redis://hunter2@db/one":      "database number",
		"redis://db?password=hunter2": "not supported",
	} {
		if _, _, err := ParseAddress(text, ""); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %q and no password", text, err, want)
		}
	}
}
