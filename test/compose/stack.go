// Package compose drives the containers of deploy/docker-compose.yml, for
// "make failover" and "make test-compose". It reaches the nodes only through
// their ports on 127.0.0.1.
package compose

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"hashkeep/internal/admin"
	"hashkeep/test/internal/testcluster"
)

// Services are the nodes; each one's name is its ID.
var Services = []string{"n1", "n2", "n3"}

// Others returns the services but one.
func Others(service string) []string {
	return slices.DeleteFunc(slices.Clone(Services), func(s string) bool { return s == service })
}

// Client returns a client of a service that never retries.
func Client(service string) *redis.Client {
	logging.Disable()
	return redis.NewClient(&redis.Options{
		Addr:     fmt.Sprintf("127.0.0.1:%d", 6379+slices.Index(Services, service)),
		Password: os.Getenv("HASHKEEP_PASSWORD"), MaxRetries: -1, DialerRetries: 1,
		DialTimeout: time.Second, ReadTimeout: 5 * time.Second,
	})
}

// Run runs a program in the checkout's root and returns its standard output.
func Run(args ...string) (string, error) {
	root, err := testcluster.Root()
	if err != nil {
		return "", err
	}
	var stderr bytes.Buffer
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.Stderr = root, &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s%s", strings.Join(args, " "), err, out, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}

// Compose runs the compose tool that $COMPOSE names.
func Compose(args ...string) (string, error) {
	tool := strings.Fields(cmp.Or(os.Getenv("COMPOSE"), "docker-compose"))
	return Run(slices.Concat(tool, []string{"-f", filepath.Join("deploy", "docker-compose.yml")}, args)...)
}

// Container is a running service's container.
type Container struct{ Service, ID, Network, IP string }

// Find returns the container of a running service.
func Find(service string) (Container, error) {
	id, err := Compose("ps", "-q", service)
	if err != nil {
		return Container{}, err
	}
	out, err := Run("docker", "inspect", "--format", "{{range $name, $net := .NetworkSettings.Networks}}{{$name}} {{$net.IPAddress}}{{end}}", id)
	network, ip, _ := strings.Cut(out, " ")
	return Container{service, id, network, ip}, err
}

func docker(args ...string) error {
	_, err := Run(append([]string{"docker"}, args...)...)
	return err
}

// Kill sends SIGKILL.
func (c Container) Kill() error { return docker("kill", c.ID) }

// Start undoes Kill.
func (c Container) Start() error { return docker("start", c.ID) }

// Disconnect takes the container off the network, and leaves it running.
func (c Container) Disconnect() error { return docker("network", "disconnect", c.Network, c.ID) }

// Connect undoes Disconnect.
func (c Container) Connect() error {
	return docker("network", "connect", "--alias", c.Service, c.Network, c.ID)
}

// AwaitHealthy waits until all nodes answer, follow one leader and hold the
// same data, and returns the leader.
func AwaitHealthy() (leader string, err error) {
	err = testcluster.Poll(testcluster.Patience, func() error {
		var views []string
		for _, service := range Services {
			var digest string
			if leader, digest, err = view(service); err != nil {
				return fmt.Errorf("%s: %w", service, err)
			}
			views = append(views, leader+" "+digest)
		}
		if len(slices.Compact(views)) != 1 {
			return errors.New("the nodes differ in leader or data")
		}
		return nil
	})
	return leader, err
}

func view(service string) (leader, digest string, err error) {
	ctx, client := context.Background(), Client(service)
	defer client.Close()
	text, err := client.Do(ctx, "RAFT", "STATUS").Text()
	if err != nil {
		return "", "", err
	}
	var status admin.Cluster
	if err := json.Unmarshal([]byte(text), &status); err != nil {
		return "", "", err
	}
	if status.Leader == "" || status.Tolerance < 1 {
		return "", "", fmt.Errorf("not whole: %s", text)
	}
	if err := client.DBSize(ctx).Err(); err != nil {
		return "", "", err
	}
	reply, err := client.Do(ctx, "RAFT", "DIGEST").Slice()
	return status.Leader, fmt.Sprint(reply), err
}
