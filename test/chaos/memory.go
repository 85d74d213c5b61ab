package chaos

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"syscall"
	"time"

	"hashkeep/test/internal/testcluster"
)

const (
	mib = 1 << 20
	// memoryLimit is small, so that several rounds fit one machine and a greedy client has little to send.
	memoryLimit = 256 * mib
	memoryPace  = 10 * time.Millisecond
)

// A cgroup would reclaim the pages of files before it killed, so they do not count.
var anonymousMemory = regexp.MustCompile(`RssAnon:\s*(\d+) kB`)

// limitMemory tells a node its limit, and kills it above that as the kernel would.
// The released version knows no such flag, but only warns of the variable.
func (n *nemesis) limitMemory(node *testcluster.Node) {
	node.Env = append(node.Env, "HASHKEEP_MEMORY_LIMIT="+strconv.Itoa(memoryLimit))
	done := make(chan struct{})
	n.t.Cleanup(func() { close(done) })
	go func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(memoryPace):
			}
			if used := memoryOf(node); used > memoryLimit {
				n.overLimit.CompareAndSwap(nil, new(fmt.Sprintf("%s was killed for using %d of its %d MiB",
					node.ID, used/mib, memoryLimit/mib)))
				node.Signal(syscall.SIGKILL)
			}
		}
	}()
}

// memoryOf returns 0 for a node that does not run.
func memoryOf(node *testcluster.Node) int {
	if !node.Running() {
		return 0
	}
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", node.Pid())) // it may have just ended
	found := anonymousMemory.FindSubmatch(status)
	if found == nil {
		return 0
	}
	kB, _ := strconv.Atoi(string(found[1]))
	return kB << 10
}

// expectWithinMemory ends the round if a node has been killed for its memory.
func (n *nemesis) expectWithinMemory() {
	if what := n.overLimit.Load(); what != nil {
		n.t.Fatalf("%s", *what)
	}
}
