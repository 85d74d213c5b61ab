package kubernetes

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// shell runs a script in dir, with the stand-ins of testdata.
func shell(t *testing.T, dir, script string) (string, error) {
	t.Helper()
	standIns, err := filepath.Abs("testdata")
	check(t, err)
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+standIns+":"+os.Getenv("PATH"))
	out, err := cmd.CombinedOutput()
	return string(out), err
}

// manualSecret follows the manual, and returns the secret that it has the operator create.
func manualSecret(t *testing.T) map[string]string {
	t.Helper()
	steps := regexp.MustCompile("```sh\n([^`]*kubectl create secret[^`]*)```").FindStringSubmatch(read(t, "../../docs/operations/kubernetes.md"))
	if steps == nil {
		t.Fatal("the manual creates no secret")
	}
	dir, secret := t.TempDir(), map[string]string{}
	if out, err := shell(t, dir, steps[1]); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for _, key := range regexp.MustCompile(`--from-file=(\S+)`).FindAllStringSubmatch(steps[1], -1) {
		value, err := os.ReadFile(filepath.Join(dir, key[1]))
		check(t, err)
		secret[key[1]] = string(value)
	}
	return secret
}

// A node trims its file, but secretKeyRef gives a client every byte.
func TestTheManualsSecretIsExactlyThePassword(t *testing.T) {
	if password := manualSecret(t)["password"]; !regexp.MustCompile(`\A[0-9a-f]{64}\z`).MatchString(password) {
		t.Errorf("the password is %q", password)
	}
}

func TestARollTakesNoPodWhileAnotherIsDown(t *testing.T) {
	const all = "hashkeep-2 hashkeep-1 hashkeep-0"
	for name, test := range map[string]struct{ before, evicted, failure string }{
		"all are well":            {evicted: all},
		"one is down for a while": {before: "echo 20 >down-hashkeep-0", evicted: all},
		"the last is down":        {before: "echo 9999 >down-hashkeep-2", evicted: all},
		"one stays down":          {before: "echo 9999 >down-hashkeep-0", failure: "disruption budget"},
		"the new pods fail":       {before: "touch broken", evicted: "hashkeep-2", failure: "The new hashkeep-2 did not become ready"},
		"there is no budget":      {before: "touch no-budget", failure: "exit status 1"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			script := strings.Replace(read(t, "../roll-kubernetes.sh"), "tries=300", "tries=30", 1)
			out, err := shell(t, dir, "touch evicted\n"+test.before+"\nset -- -n shop\n"+script)
			if err != nil {
				out += err.Error()
			}
			if (err != nil) != (test.failure != "") || !strings.Contains(out, test.failure) {
				t.Errorf("want the failure %q, got:\n%s", test.failure, out)
			}
			evicted, err := os.ReadFile(filepath.Join(dir, "evicted"))
			check(t, err)
			if got := strings.Join(strings.Fields(string(evicted)), " "); got != test.evicted {
				t.Errorf("evicted %q, want %q", got, test.evicted)
			}
		})
	}
}
