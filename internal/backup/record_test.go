package backup

import (
	"math/rand/v2"
	"testing"

	"hashkeep/internal/codec"
)

func TestSmallHashIsSoundUnlessANameRepeats(t *testing.T) {
	random, verdicts := rand.New(rand.NewPCG(1, 0)), map[bool]int{}
	for range 2000 {
		var body []byte
		names, fields := map[string]bool{}, 1+random.IntN(20)
		for range fields {
			name := make([]byte, random.IntN(7)) // from two letters, so that sketches often agree
			for i := range name {
				name[i] = "ab"[random.IntN(2)]
			}
			names[string(name)] = true
			body = codec.AppendUint(codec.AppendBytes(codec.AppendBytes(body, name), make([]byte, 125+random.IntN(6))), 0)
		}
		want := len(names) == fields
		if verdicts[want]++; soundlyPacked(body, 0) != want {
			t.Fatalf("%d fields with %d names: sound is not %v", fields, len(names), want)
		}
		if cut := 1 + random.IntN(125); soundlyPacked(body[:len(body)-cut], 0) {
			t.Fatalf("a hash that lacks its last %d bytes is sound", cut)
		}
	}
	if len(verdicts) != 2 {
		t.Errorf("only %v came up", verdicts)
	}
}
