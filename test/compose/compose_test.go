//go:build compose

package compose

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

func must[T any](t *testing.T) func(T, error) T {
	return func(value T, err error) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// up runs "make up" under a project name of its own, whose volumes go with the test.
func up(t *testing.T) {
	testcluster.Need(t, "redis-cli")
	t.Setenv("COMPOSE_PROJECT_NAME", "hashkeep-test")
	for _, name := range []string{"HASHKEEP_PASSWORD", "HASHKEEP_PEER_SECRET"} {
		t.Setenv(name, "")
		_ = os.Unsetenv(name)
	}
	t.Cleanup(func() {
		if t.Failed() {
			logs, _ := Compose("logs", "--no-color", "--tail", "60")
			t.Log(logs)
		}
		must[string](t)(Run("make", "down", "ARGS=-v"))
	})
	must[string](t)(Run("make", "up"))
}

// expect runs a plain redis-cli against a service's published port.
func expect(t *testing.T, service, command, want string) {
	t.Helper()
	client := Client(service)
	defer client.Close()
	_, port, _ := strings.Cut(client.Options().Addr, ":")
	got := must[string](t)(Run(append([]string{"redis-cli", "-h", "127.0.0.1", "-p", port}, strings.Fields(command)...)...))
	if got != want {
		t.Fatalf("%s at %s: got %q, want %q", command, service, got, want)
	}
}

func TestContainers(t *testing.T) {
	up(t)
	// No waiting here: make up returns only when the cluster answers.
	expect(t, "n1", "HSET user:1 name Ada visits 1", "2")
	expect(t, "n2", "HGETALL user:1", "name\nAda\nvisits\n1")

	for _, step := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"confined and healthy", checkConfinement},
		{"the leader is killed", killLeader},
		{"all return with new addresses", shuffleAddresses},
		{"down and up keep the data", downAndUp},
		{"a forgotten password is not dropped", forgetSecrets},
	} {
		if !t.Run(step.name, step.run) {
			return
		}
	}
}

func checkConfinement(t *testing.T) {
	for _, service := range Services {
		id := must[Container](t)(Find(service)).ID
		const format = "{{.Config.User}}{{range .NetworkSettings.Ports}}{{range .}} {{.HostIp}}{{end}}{{end}}{{range .Mounts}} {{.Name}}{{end}} {{.State.Health.Status}}"
		want := "65532:65532 127.0.0.1 127.0.0.1 127.0.0.1 127.0.0.1 hashkeep-test_" + service + " healthy"
		testcluster.Eventually(t, testcluster.Patience, service+" is "+want, func() error {
			if got := must[string](t)(Run("docker", "inspect", "--format", format, id)); got != want {
				return errors.New(got)
			}
			return nil
		})
		must[string](t)(Run("docker", "exec", id, "hashkeep", "status"))
	}
}

func killLeader(t *testing.T) {
	leader := must[Container](t)(Find(must[string](t)(AwaitHealthy())))
	if err := leader.Kill(); err != nil {
		t.Fatal(err)
	}
	survivors := Others(leader.Service)
	expect(t, survivors[0], "HGET user:1 name", "Ada")
	expect(t, survivors[1], "HINCRBY user:1 visits 1", "2")
	status := must[string](t)(Run("docker", "exec", must[Container](t)(Find(survivors[0])).ID, "hashkeep", "status"))
	if !strings.Contains(status, "no answer since") || strings.Contains(status, "lookup") {
		t.Errorf("a stopped container is not shown as down:\n%s", status)
	}
	if err := leader.Start(); err != nil {
		t.Fatal(err)
	}
	must[string](t)(AwaitHealthy())
	expect(t, leader.Service, "HGET user:1 visits", "2")
}

// shuffleAddresses restarts the containers so that each takes the address that another had.
func shuffleAddresses(t *testing.T) {
	byIP := make(map[string]Container)
	for _, service := range Services {
		c := must[Container](t)(Find(service))
		byIP[c.IP] = c
	}
	must[string](t)(Compose("kill"))
	// Docker hands out the lowest free address.
	ips := slices.Sorted(maps.Keys(byIP))
	for i := range ips {
		if err := byIP[ips[(i+1)%len(ips)]].Start(); err != nil {
			t.Fatal(err)
		}
	}
	for ip, old := range byIP {
		if must[Container](t)(Find(old.Service)).IP == ip {
			t.Fatalf("%s kept %s, so this tests nothing", old.Service, ip)
		}
	}
	must[string](t)(AwaitHealthy())
	expect(t, "n3", "HINCRBY user:1 visits 1", "3")
}

func downAndUp(t *testing.T) {
	must[string](t)(Run("make", "down"))
	must[string](t)(Run("make", "up"))
	expect(t, "n1", "HGETALL user:1", "name\nAda\nvisits\n3")
}
