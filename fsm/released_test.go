package fsm

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
)

// releasedStep is an entry, a read or a pair of digests; see testdata/released.
type releasedStep struct {
	Entry   []byte
	Results []batch.Result

	Read, Reply   []byte
	Now           int64
	Strict, Retry bool

	Digest, Backup string
}

// eachReleasedLog runs a test on the log of each level below the highest.
func eachReleasedLog(t *testing.T, test func(t *testing.T, level uint64, steps []releasedStep)) {
	for level := uint64(1); level < MaxLevel; level++ {
		t.Run(fmt.Sprint("level ", level), func(t *testing.T) { test(t, level, releasedLog(t, level)) })
	}
}

func releasedLog(t *testing.T, level uint64) (steps []releasedStep) {
	file, err := os.ReadFile(fmt.Sprintf("testdata/released/level%d/log.jsonl.gz", level))
	if err != nil {
		t.Fatal(err)
	}
	text, err := gzip.NewReader(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	for lines := json.NewDecoder(text); lines.More(); {
		var step releasedStep
		if err := lines.Decode(&step); err != nil {
			t.Fatal(err)
		}
		steps = append(steps, step)
	}
	return steps
}

func TestReleasedLog(t *testing.T) { eachReleasedLog(t, replayLog) }

func replayLog(t *testing.T, level uint64, steps []releasedStep) {
	s := New()
	for i, step := range steps {
		switch {
		case step.Entry != nil:
			replayReleased(t, s, &step)
		case step.Read != nil:
			reply, ok := s.Read(nil, batch.Request{Ops: step.Read}, step.Now, step.Strict)
			if ok == step.Retry || !bytes.Equal(reply.RESP, step.Reply) {
				t.Fatalf("the read %q gives %q, %v; the released version gave %q", step.Read, reply.RESP, ok, step.Reply)
			}
		case digestOf(s) != step.Digest:
			t.Fatalf("after entry %d, the snapshot is not the released version's", s.Applied())
		case fmt.Sprintf("%x", sha256.Sum256(backupOf(t, s))) != step.Backup:
			t.Fatalf("after entry %d, the backup is not the released version's", s.Applied())
		case i%3 == 0:
			s = reloaded(t, s) // By its digest, this is a snapshot of the released version.
		}
	}
	if s.Level() != level {
		t.Errorf("the log ends at level %d", s.Level())
	}
}

func replayReleased(t *testing.T, s *Store, step *releasedStep) {
	var e batch.Entry
	if err := decodeEntry(&e, step.Entry); err != nil || !bytes.Equal(EncodeEntry(e), step.Entry) {
		t.Fatalf("entry %d is no longer encoded as it was (%v)", s.Applied()+1, err)
	}
	results, err := s.Apply(s.Applied()+1, step.Entry)
	if err != nil || len(results) != len(step.Results) {
		t.Fatalf("entry %d has %d results (%v)", s.Applied(), len(results), err)
	}
	for i, want := range step.Results {
		if results[i].Refused != want.Refused || results[i].Stale != want.Stale {
			t.Fatalf("entry %d, batch %d: refused is %v, and stale %v", s.Applied(), i, results[i].Refused, results[i].Stale)
		}
		if got := results[i].RESP; !bytes.Equal(got, want.RESP) && fmt.Sprintf("+%x\r\n", sha256.Sum256(got)) != string(want.RESP) {
			now, then, n := append(renderEach(results[i].RESP), ""), append(renderEach(want.RESP), ""), 0
			for n < min(len(now), len(then))-1 && now[n] == then[n] {
				n++
			}
			t.Fatalf("entry %d, reply %d is %.200s, but the released version gave %.200s: this change needs a level", s.Applied(), n, now[n], then[n])
		}
	}
}

// What a log does not use could be added at its level unnoticed.
func TestReleasedLogUsesAllOfItsLevel(t *testing.T) { eachReleasedLog(t, checkUses) }

func checkUses(t *testing.T, level uint64, steps []releasedStep) {
	type use struct {
		command, word string
		resp3         bool
	}
	used, kinds := map[use]bool{}, map[batch.Kind]bool{}
	reached, rehearsed, stepped := uint64(1), false, false
	for _, step := range steps {
		var e batch.Entry
		if step.Entry == nil || decodeEntry(&e, step.Entry) != nil {
			continue
		}
		if reached = max(reached, e.Level); reached < level {
			continue
		}
		rehearsed, stepped = rehearsed || e.Rehearsed != nil, stepped || e.StepBack
		for _, b := range e.Batches {
			var op batch.Op
			for r := codec.NewReader(b.Ops); r.Len() > 0; {
				if op.Decode(&r); r.Err() != nil {
					break
				}
				if kinds[op.Kind] = true; op.Kind != batch.Command {
					continue
				}
				for _, arg := range op.Args {
					used[use{strings.ToUpper(string(op.Args[0])), strings.ToUpper(string(arg[:min(len(arg), 32)])), op.RESP3}] = true
				}
			}
		}
	}
	if len(kinds) != 5 || level >= level2 && (!rehearsed || !stepped) {
		t.Errorf("the log has the kinds of op %v; scripts: %v; steps back: %v", kinds, rehearsed, stepped)
	}
	option := regexp.MustCompile(`[A-Z][A-Z-]+`)
	for _, spec := range Commands() {
		// What a script's command did is in a rehearsed part, and the command itself is not.
		if spec.Level > level || spec.Flags&command.Script != 0 {
			continue
		}
		names := strings.Split(strings.ToUpper(spec.Name), "|")
		for _, word := range slices.Concat(names, option.FindAllString(spec.Syntax, -1)) {
			if !used[use{names[0], word, false}] || !used[use{names[0], word, true}] {
				t.Errorf("%s is of level %d, but the released log lacks %s; see testdata/released/README.md", spec.Name, spec.Level, word)
			}
		}
	}
}
