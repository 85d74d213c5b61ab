package resp

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

// resendingNode answers as after a failover, when a reply over 16 MiB is lost.
type resendingNode struct{ *memoryNode }

func (n resendingNode) Write(req batch.Request) (batch.Reply, error) {
	reply, err := n.memoryNode.Write(req)
	if batch.EndsIn(reply.RESP, batch.Unfinished) {
		reply, err = batch.Complete(req, reply, func(rest batch.Request, _ bool) (batch.Reply, error) { return n.memoryNode.Write(rest) })
	}
	if len(reply.RESP) > 16<<20 {
		return batch.Reply{}, batch.ErrUnknown
	}
	return reply, err
}

// apply runs a command whose words may hold any bytes.
func (f *fixture) apply(words ...string) {
	f.t.Helper()
	var op batch.Op
	for _, word := range words {
		op.Args = append(op.Args, []byte(word))
	}
	if reply, err := f.node.Write(batch.Request{Ops: op.Append(nil)}); err != nil || reply.RESP[0] == '-' {
		f.t.Fatalf("%s: %q, %v", words[0], reply.RESP, err)
	}
}

func TestLargeJobsSurviveAFailoverInOrder(t *testing.T) {
	for wait, want := range map[string]string{
		"BLPOP q 0": "*[q ", "BLMPOP 0 1 q LEFT": "*[q *[", "BLMOVE q r LEFT LEFT 0": "",
		"BZPOPMIN q 0": "*[q ", "BZMPOP 0 1 q MIN": "*[q *[*[",
	} {
		t.Run(wait, func(t *testing.T) {
			f := start(t, Config{}, func(f *fixture) { f.Server = NewServer(Config{}, resendingNode{f.node}, f.node.store) })
			if err := f.node.raiseLevel(); err != nil {
				t.Fatal(err)
			}
			var waiters []*client
			push := []string{"RPUSH", "q"}
			for i := range 14 {
				waiters = append(waiters, f.blockOn(wait))
				if strings.HasPrefix(wait, "BZ") {
					push = append(push, "0")
					push[0] = "ZADD"
				}
				size := 1 << 20
				if i == 0 || i == 5 {
					size = 5 << 20 // too large to share a batch
				}
				push = append(push, fmt.Sprintf("%02d", i)+strings.Repeat("x", size))
			}
			f.apply(push...)
			for i, waiter := range waiters {
				waiter.expect(fmt.Sprintf("%s%02dx…", want, i))
			}
			f.dial().do("EXISTS q", ":0")
		})
	}
}

func TestRestoringABackupWakes(t *testing.T) {
	source := startNewest(t, Config{})
	source.apply("RPUSH", "q", "a", "b")
	var file bytes.Buffer
	view := source.store.View()
	defer view.Release()
	if err := view.WriteBackup(&file); err != nil {
		t.Fatal(err)
	}

	f := startNewest(t, Config{})
	waiter := f.blockOn("BLPOP q 0")
	f.apply("HASHKEEP.RESTORE", "BEGIN", "t")
	f.apply("HASHKEEP.RESTORE", "DATA", "t", "0", file.String())
	f.apply("HASHKEEP.RESTORE", "COMMIT", "t")
	waiter.expect("*[q a]")
	f.dial().do("LRANGE q 0 -1", "*[b]")
}
