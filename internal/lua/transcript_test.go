package lua_test

import (
	"path/filepath"
	"testing"

	"hashkeep/test/luatest"
)

func transcripts(t testing.TB) (cases []luatest.Case) {
	recorded, _ := filepath.Glob("testdata/redis/*.txt")
	if len(recorded) == 0 {
		t.Fatal("no transcripts")
	}
	for _, path := range append(recorded, "testdata/differences.txt") {
		more, err := luatest.Read(path)
		if err != nil {
			t.Fatal(err)
		}
		cases = append(cases, more...)
	}
	return cases
}

func TestTranscripts(t *testing.T) {
	for _, c := range transcripts(t) {
		for protocol, want := range c.Replies {
			if got := luatest.Run(c.Script(), protocol == 1); got != want {
				t.Errorf("RESP%d %s\n got %q\nwant %q", protocol+2, c.Line, got, want)
				break
			}
		}
	}
}
