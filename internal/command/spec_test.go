package command

import (
	"bytes"
	"testing"
)

func TestAppendKeys(t *testing.T) {
	pairs, counted := Spec{FirstKey: 1, LastKey: -1, KeyStep: 2}, Spec{CountAt: 1}
	store := Spec{FirstKey: 1, LastKey: 1, KeyStep: 1, CountAt: 2}
	for _, c := range []struct {
		spec          Spec
		request, want string
	}{
		{Spec{}, "ping a", ""},
		{pairs, "mset a 1 b 2", "a b"},
		{counted, "zunion 2 a b withscores", "a b"},
		{counted, "zunion 3 a b", ""},
		{counted, "zunion -1 a", ""},
		{counted, "zunion x a", ""},
		{counted, "zunion", ""},
		{Spec{CountAt: 1, CountedGap: 1}, "msetex 2 a 1 b 2 nx", "a b"},
		{Spec{CountAt: 1, CountedGap: 1}, "msetex 2 a 1 b", ""},
		{store, "zunionstore d 1 a weights 2", "d a"},
	} {
		keys := c.spec.AppendKeys(nil, bytes.Fields([]byte(c.request)))
		if got := string(bytes.Join(keys, []byte(" "))); got != c.want {
			t.Errorf("%s: got %q, want %q", c.request, got, c.want)
		}
	}
}
