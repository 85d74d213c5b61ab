package fsm

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

// TestTranscripts runs testdata/*.txt. "== name" starts a case on an empty
// store, "> " is a request, "< " its reply, and "~ n" lets n milliseconds pass.
// Each case runs as it is, with a tick after each wait, with a snapshot loaded
// before each line, and after the clock has leapt and stepped back: none of that
// may show in a reply.
func TestTranscripts(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.txt")
	if len(files) == 0 {
		t.Fatal("no transcripts")
	}
	modes := map[string]func(*replica){
		"plain": func(*replica) {}, "ticking": func(r *replica) { r.settle() }, "reloading": (*replica).reload,
		"stepped back": func(r *replica) {
			if r.index == 1 {
				r.now += year
				r.stepBack(year)
			}
		},
	}
	used := map[string]bool{}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, script := range strings.Split("\n"+string(text), "\n== ")[1:] {
			lines := strings.Split(script, "\n")
			for mode, between := range modes {
				t.Run(lines[0]+"/"+mode, func(t *testing.T) { play(t, lines[1:], between, used) })
			}
		}
	}
	for _, spec := range Commands() {
		if parent, _, _ := strings.Cut(spec.Name, "|"); !used[parent] {
			t.Errorf("no transcript uses %s", spec.Name)
		}
	}
}

func play(t *testing.T, lines []string, between func(*replica), used map[string]bool) {
	s := session{replica: newReplica(t)}
	s.applyEntry(batch.Entry{Time: s.now, Level: MaxLevel})
	for i, line := range lines {
		switch kind, text, _ := strings.Cut(line, " "); kind {
		case "~":
			ms, _ := strconv.ParseInt(text, 10, 64)
			s.now += ms
		case ">":
			between(s.replica)
			used[strings.ToLower(string(words(text)[0]))] = true
			if got := "< " + s.send(text); got != lines[i+1] {
				t.Errorf("%s\n got %s\nwant %s", line, got, lines[i+1])
			}
		}
	}
}

// session stands in for the connection commands of package resp.
type session struct {
	*replica
	guards, queued []batch.Op
	inMulti        bool
}

func (s *session) send(line string) string {
	switch name, arg, _ := strings.Cut(line, " "); {
	case name == "SELECT":
		n, _ := strconv.Atoi(arg)
		s.db = byte(n)
	case name == "RESP3":
		s.resp3 = true
	case name == "WATCH":
		s.guards = append(s.guards, s.watch(arg))
	case name == "MULTI":
		s.inMulti = true
	case name == "EXEC":
		reply := s.exec(s.guards, s.queued...)
		*s = session{replica: s.replica}
		return reply
	case s.inMulti:
		s.queued = append(s.queued, s.op(line))
		return "+QUEUED"
	default:
		return s.do("%s", line)
	}
	return "+OK"
}
