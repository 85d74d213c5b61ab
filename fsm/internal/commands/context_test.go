package commands

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"hashkeep/fsm/internal/keyspace"
)

func newContext() *Context {
	x := &Context{Level: level1, Writable: true}
	x.Begin(&keyspace.Keyspace{}, 0)
	x.Select(0)
	x.Renew()
	return x
}

// do returns the reply to a line, with a space for each line end.
func (x *Context) do(line string) string {
	x.Start(nil, 0)
	x.Run(bytes.Fields([]byte(line)), true)
	return strings.TrimSpace(strings.ReplaceAll(string(x.Finish()), "\r\n", " "))
}

func TestScansOfARequestAreBounded(t *testing.T) {
	x := newContext()
	for i := range 2 * cheapVisits {
		x.do(fmt.Sprintf("SET k%d v", i))
		x.do(fmt.Sprintf("HSET h f%d v", i))
	}
	for _, heavy := range []string{"KEYS none", "SCAN 0 COUNT 9999 TYPE none", "HSCAN h 0 COUNT 9999 MATCH none"} {
		x.visits = 1 // as late in a costly request
		got := []string{x.do(heavy), x.do(heavy), x.do("SCAN 0 MATCH none")}
		if got[0][0] != '*' || got[1] != "-"+errTooMuchWork || got[2][0] != '*' {
			t.Errorf("%s: %q", heavy, got)
		}
	}
}

func TestPatternThatBacktracksWithoutEndIsRefused(t *testing.T) {
	x := newContext()
	x.do("SET " + strings.Repeat("a", 4000) + " v")
	for pattern, want := range map[string]string{"*" + strings.Repeat("a", 2000) + "b": "-" + errSlowPattern, "*aaaaab": "*0"} {
		x.matchSteps = 0 // as late in a costly request
		if got := x.do("KEYS " + pattern); got != want {
			t.Errorf("KEYS %.10s: %s", pattern, got)
		}
	}
}

func TestEachRowIsFoundByItsName(t *testing.T) {
	for _, def := range definitions {
		args := bytes.Split([]byte(strings.ToUpper(def.Name)), []byte("|"))
		for len(args) < max(def.Arity, -def.Arity) {
			args = append(args, []byte("x"))
		}
		if found, problem := resolve(args, def.Level); def.run != nil && found != def {
			t.Errorf("%s is declared twice, or cannot be called: %s", def.Name, problem)
		}
	}
}

func TestBuildingAResultCostsMoreThanScanningIt(t *testing.T) {
	const members = 2 * cheapVisits
	x := newContext()
	x.Level = level2
	for i := range members {
		x.do(fmt.Sprintf("SADD s m%d", i))
		x.do(fmt.Sprintf("ZADD z 1 m%d", i))
	}
	for _, heavy := range []string{"SUNIONSTORE d s", "SINTERSTORE d s", "SDIFFSTORE d s none", "SUNION s", "SDIFF s", "ZRANGESTORE d z 0 -1"} {
		x.visits = members * visitsPerAddition / 2 // enough for several scans, but not for one result
		first, second := x.do(heavy), x.do(heavy)
		if !strings.HasPrefix(first[1:], fmt.Sprint(members)) || second != "-"+errTooMuchWork {
			t.Errorf("%s: got %.20s and %.20s", heavy, first, second)
		}
	}
}
