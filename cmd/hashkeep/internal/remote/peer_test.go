package remote

import (
	"strings"
	"testing"
)

func TestReachablePeer(t *testing.T) {
	for _, c := range []struct {
		reported    string
		sameMachine bool
		want        string
	}{
		{"n1.test:7379", false, "n1.test:7379"},
		{"0.0.0.0:7379", false, "db.test:7379"},
		{"[::]:7379", false, "db.test:7379"},
		{"127.0.0.1:7379", true, "127.0.0.1:7379"},
		{"127.0.0.1:7379", false, "only on its own loopback"},
		{"localhost:7379", false, "only on its own loopback"},
		{"", true, "not a Hashkeep node"},
	} {
		got, err := reachablePeer("db.test:6379", c.reported, c.sameMachine)
		if err == nil && got != c.want || err != nil && (strings.HasSuffix(c.want, ":7379") || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%+v: got %q, %v", c, got, err)
		}
	}
}
