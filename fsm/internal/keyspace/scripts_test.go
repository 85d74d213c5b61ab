package keyspace

import (
	"bytes"
	"crypto/sha1"
	"fmt"
	"testing"
)

func TestEvalsScriptsAreEvictedFirst(t *testing.T) {
	var ks Keyspace
	var a Access
	a.Begin(&ks, 0)
	body := func(i int) []byte { return bytes.Repeat([]byte{byte(i)}, MaxScriptBytes/4-1000) }
	var names [8]ScriptName
	for i := range names {
		names[i] = sha1.Sum(body(i))
	}
	store := func(source ScriptSource, i int, want string) {
		t.Helper()
		a.StoreScript(body(i), source)
		got := ""
		for i := range names {
			if _, ok := a.Script(names[i]); ok {
				got += fmt.Sprint(i)
			}
		}
		if got != want {
			t.Fatalf("after script %d there are %s, want %s", i, got, want)
		}
	}
	store(FromLoad, 0, "0")
	store(FromEval, 1, "01")
	store(FromEval, 2, "012")
	store(FromEval, 3, "0123")
	store(FromEval, 4, "0234")
	store(FromLoad, 2, "0234")
	store(FromLoad, 5, "0245")
	store(FromLoad, 6, "0256")
	store(FromEval, 7, "0256")
	store(FromLoad, 7, "2567")
}
