package ops

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

// piped runs the binary with a pipe for its standard input.
func piped(t *testing.T, input string, args ...string) outcome {
	t.Helper()
	cmd := command(t, args...)
	cmd.Stdin = strings.NewReader(input)
	return finish(t, cmd)
}

func TestGzipAndStandardInput(t *testing.T) {
	t.Parallel()
	n := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0]
	fill(t, n.Client())
	want, file := dump(t, n.Client()), filepath.Join(t.TempDir(), "today.backup.gz")
	at(t, n, "backup", file).succeeds("Saved 308 keys")
	private(t, file)
	zipped, plain := readFile(t, file), gunzip(t, file)

	// The first two are refused only after most of them has reached the cluster.
	expect(t, n, "OK", "SET", "newer", "data")
	for content, why := range map[string]string{
		zipped[:len(zipped)-1]: "the gzip is cut off", plain + "\n": "extra bytes", "": "is empty", "REDIS0011": "hashkeep import",
	} {
		piped(t, content, "restore", "-", "--force", "--addr", n.Addr).fails("nothing was restored: standard input", why)
	}
	piped(t, zipped, "restore", "-", "--addr", n.Addr).fails("has data", "--force")
	expect(t, n, "data", "GET", "newer")
	piped(t, zipped, "restore", "-", "--force", "--addr", n.Addr).succeeds("Restored 308 keys", "standard input")
	sameData(t, dump(t, n.Client()), want)
	expect(t, n, "OK", "FLUSHALL")
	at(t, n, "restore", writeFile(t, zipped)).succeeds("Restored 308 keys")
	sameData(t, dump(t, n.Client()), want)

	n.Kill()
	at(t, n, "backup", file).fails("cannot reach")
	at(t, n, "backup", "--verify", file).succeeds("Verified 308 keys")
	// The shell has emptied the file by now, so all that is left is to say so, then and later.
	failed := at(t, n, "backup", "-").fails("cannot reach", "is no backup", "hashkeep backup FILE.gz")
	compress := exec.Command("gzip")
	compress.Stdin = strings.NewReader(failed.stdout)
	at(t, n, "backup", "--verify", writeFile(t, finish(t, compress).succeeds().stdout)).fails("an empty gzip")
	piped(t, plain, "backup", "--verify", "-", "--addr", n.Addr).succeeds("Verified 308 keys")
	at(t, n, "backup", "--verify", writeFile(t, zipped[:len(zipped)/2])).fails("the gzip is cut off")
	at(t, n, "backup", "--verify", filepath.Dir(file)).fails("folder", filepath.Base(file))
	at(t, n, "restore", writeFile(t, "REDIS0011")).fails("RDB file", "hashkeep import")
	at(t, n, "restore", writeFile(t, "*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n")).fails("AOF file", "hashkeep import")
}

func TestRestoreFromASilentPipeCanBeInterrupted(t *testing.T) {
	t.Parallel()
	n := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0]
	fill(t, n.Client())
	whole := at(t, n, "backup", "-").succeeds().stdout
	expect(t, n, "OK", "SET", "newer", "data")

	cmd := command(t, "restore", "-", "--force", "--addr", n.Addr)
	input, err := cmd.StdinPipe()
	check(t, err)
	check(t, cmd.Start())
	_, err = io.WriteString(input, whole) // more than a pipe holds, so the command is reading
	check(t, err)
	check(t, cmd.Process.Signal(os.Interrupt))
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != 1 {
		t.Fatalf("an interrupted restore ended with %v", cmd.ProcessState)
	}
	expect(t, n, "data", "GET", "newer")
}

func TestScheduledBackups(t *testing.T) {
	t.Parallel()
	const lastSuccess = "hashkeep_backup_last_success_timestamp_seconds"
	dir := t.TempDir()
	c := tc.Start(t, tc.Options{Args: patient})
	n := c.Follower()
	expect(t, n, "OK", "MSET", "a", "1", "b", "2")
	if _, err := n.Gauge(lastSuccess); err == nil {
		t.Fatal("a node without a schedule has the metric")
	}
	unscheduled := n.Args
	restart := func(every string) {
		n.Args = slices.Concat(unscheduled, []string{"--backup-dir", dir, "--backup-every", every, "--backup-keep", "1"})
		n.Start()
	}
	awaitSuccess := func(after float64) (at float64) {
		t.Helper()
		tc.Eventually(t, tc.Patience, "a backup", func() (err error) {
			if at, err = n.Gauge(lastSuccess); err == nil && at <= after {
				err = fmt.Errorf("the last was at %.0f", at)
			}
			return err
		})
		return at
	}
	backups := func() []string {
		paths, err := filepath.Glob(filepath.Join(dir, "*.backup.gz"))
		check(t, err)
		return paths
	}

	// Its very first backup must wait until it has the cluster's data.
	n.Kill()
	n.Wipe()
	restart("1h")
	saved := awaitSuccess(0)
	first := backups()[0]
	run(t, "backup", "--verify", first).succeeds("2 keys")
	private(t, first)

	n.Kill()
	restart("1h")
	if again := awaitSuccess(0); again != saved {
		t.Fatalf("the last success was at %.0f, and after a restart at %.0f", saved, again)
	}

	expect(t, c.Leader(), "OK", "SET", "c", "3")
	n.Kill()
	restart("1s")
	awaitSuccess(awaitSuccess(saved))
	if code := n.Terminate(); code != 0 || slices.Contains(backups(), first) {
		t.Fatalf("the node exited with %d, and left %q", code, backups())
	}
	expect(t, c.Leader(), "OK", "FLUSHALL")
	at(t, c.Leader(), "restore", backups()[0]).succeeds("Restored 3 keys")
}
