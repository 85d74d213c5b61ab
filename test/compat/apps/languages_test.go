package apps

import (
	"bufio"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	tc "hashkeep/test/internal/testcluster"
)

// language runs the programs in testdata.
type language struct {
	interpreter string
	evalFlag    string
	load        string // a program that fails unless the library %s is installed
}

var (
	python     = language{"/usr/bin/python3", "-c", "import redis, %s"}
	ruby       = language{"ruby", "-e", "require '%s'"}
	php        = language{"php", "-r", "new Redis; require '%s';"}
	javascript = language{"node", "-e", "require('%s')"}
)

func (l language) command(file string, args ...string) *exec.Cmd {
	cmd := exec.Command(l.interpreter, append([]string{filepath.Join("testdata", file)}, args...)...)
	cmd.Env = append(os.Environ(), "PYTHONDONTWRITEBYTECODE=1")
	return cmd
}

func (l language) worker(file string) worker {
	return func(r *run, journal string, id int) {
		tc.Background(r, l.command(file, r.addr, journal, strconv.Itoa(id)))
	}
}

// client runs a program that prints "ready", and then answers each line of its
// input with a line. It ends when its input does.
func (l language) client(file, library string) connector {
	installed := sync.OnceValue(func() error {
		return exec.Command(l.interpreter, l.evalFlag, fmt.Sprintf(l.load, library)).Run()
	})
	return func(t *testing.T, argument string) client {
		tc.Need(t, l.interpreter)
		if os.Getenv("CI") != "true" && installed() != nil {
			t.Skipf("skipped: %s cannot load %s", l.interpreter, library)
		}
		var complaints bytes.Buffer
		cmd := l.command(file, argument)
		cmd.Stderr = &complaints
		requests, err := cmd.StdinPipe()
		must(t, err)
		output, err := cmd.StdoutPipe()
		must(t, err)
		must(t, cmd.Start())
		kill := func() { _ = cmd.Process.Kill() }
		t.Cleanup(func() {
			kill()
			if _ = cmd.Wait(); t.Failed() && complaints.Len() > 0 {
				t.Logf("%s said:\n%s", file, &complaints)
			}
		})

		answers := bufio.NewReader(output)
		read := func() (string, error) {
			defer time.AfterFunc(tc.Patience, kill).Stop()
			line, err := answers.ReadString('\n')
			if err != nil {
				return "", fmt.Errorf("%s failed, or gave no answer within %v: %w", file, tc.Patience, err)
			}
			return strings.TrimSpace(line), nil
		}
		if greeting, err := read(); greeting != "ready" {
			t.Fatalf("%s began with %q: %v", file, greeting, err)
		}
		return func(verb, argument string) (string, error) {
			if _, err := fmt.Fprintln(requests, verb, argument); err != nil {
				return "", err
			}
			return read()
		}
	}
}
