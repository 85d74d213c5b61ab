//go:build compose

package kubernetes

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/util/intstr"
)

// expect sends a command to where the clients' service would, if it chose that pod.
func (k *kubelet) expect(pod int, password, command, want string) {
	k.t.Helper()
	host, port, _ := strings.Cut(k.address(pod, k.services["hashkeep"].Spec.Ports[0].TargetPort), ":")
	args := []string{"redis-cli", "-h", host, "-p", port}
	if password != "" {
		args = append(args, "--no-auth-warning", "-a", password)
	}
	got, err := run(nil, append(args, strings.Fields(command)...)...)
	check(k.t, err)
	if got != want {
		k.t.Fatalf("%s at %s: got %q, want %q", command, k.name(pod), got, want)
	}
}

// connect logs in at a pod, and sends a command whose reply it leaves unread.
func (k *kubelet) connect(pod int, password, command string) net.Conn {
	k.t.Helper()
	conn, err := net.Dial("tcp", k.address(pod, intstr.FromString("client")))
	check(k.t, err)
	k.t.Cleanup(func() { _ = conn.Close() })
	_, err = fmt.Fprintf(conn, "AUTH %s\r\n%s\r\n", password, command)
	check(k.t, err)
	reply := make([]byte, len("+OK"))
	if _, err := io.ReadFull(conn, reply); string(reply) != "+OK" {
		k.t.Fatalf("AUTH got %q, %v", reply, err)
	}
	return conn
}

func (k *kubelet) peer(pod int) string {
	return fmt.Sprintf("%s.%s:%d", k.name(pod), k.set.Spec.ServiceName, k.port(intstr.FromString("peer")))
}

// grow edits the manifest for one more pod.
func (k *kubelet) grow() {
	pod := k.replicas()
	*k.set.Spec.Replicas++
	for i, v := range k.container().Env {
		if v.Name == "HASHKEEP_PEERS" {
			k.container().Env[i].Value += ", " + k.name(pod) + "=" + k.peer(pod)
		}
	}
}

func TestPods(t *testing.T) {
	k := newKubelet(t)
	password := k.secrets["hashkeep"]["password"] // as secretKeyRef gives it
	live, ready := k.container().LivenessProbe, k.container().ReadinessProbe
	awaitAll := func() {
		t.Helper()
		for pod := range k.replicas() {
			k.await(pod, ready, http.StatusOK)
		}
	}

	t.Log("A founder that waits for the others is alive, and gets no clients.")
	for pod := range k.replicas() {
		k.provision(pod)
		k.start(pod)
		if pod == 0 {
			k.await(pod, live, http.StatusOK)
			k.await(pod, ready, http.StatusServiceUnavailable)
		}
	}
	awaitAll()
	k.expect(0, "", "HSET user:1 name Eve", "NOAUTH Authentication required.")
	k.expect(0, password, "HSET user:1 name Ada", "1")
	for pod := range k.replicas() {
		if log := k.docker("logs", k.id(pod)); strings.Contains(log, "HASHKEEP_") || strings.Contains(log, "is ignored") {
			t.Fatalf("%s objects to its settings:\n%s", k.name(pod), log)
		}
	}

	t.Log("A roll replaces each pod, the last first, while the others serve.")
	for pod := k.replicas() - 1; pod >= 0; pod-- {
		k.stop(pod)
		k.expect((pod+1)%k.replicas(), password, "HSET user:1 "+k.name(pod)+" replaced", "1")
		k.start(pod)
		k.await(pod, ready, http.StatusOK)
	}

	t.Log("A pod that has lost its volume copies the data.")
	k.stop(0)
	k.deleteVolumes(0)
	k.provision(0)
	k.start(0)
	awaitAll()
	k.expect(0, password, "HLEN user:1", "4")

	t.Log("The manual's command needs no flags in a pod.")
	if status := k.docker("exec", k.id(0), "/hashkeep", "status"); !strings.Contains(status, k.peer(2)) {
		t.Fatal(status)
	}

	t.Log("The manual's steps add a node, and remove it.")
	k.grow()
	newcomer := k.replicas() - 1
	k.provision(newcomer)
	k.start(newcomer)
	k.await(newcomer, live, http.StatusOK)
	k.docker("exec", k.id(0), "/hashkeep", "member", "add", k.name(newcomer), k.peer(newcomer))
	awaitAll()
	k.expect(newcomer, password, "HLEN user:1", "4")
	k.docker("exec", k.id(0), "/hashkeep", "member", "remove", k.name(newcomer))
	k.stop(newcomer)
	k.manifests = load(t)

	t.Log("Without a quorum a pod gets no clients and sends its own away, but is not restarted; the data outlives all pods.")
	clients := map[string]net.Conn{
		"subscriber": k.connect(0, password, "SUBSCRIBE news"), "worker": k.connect(0, password, "BRPOP jobs 0"), "pool": k.connect(0, password, "PING"),
	}
	k.stop(2)
	k.stop(1)
	_, err := io.WriteString(clients["pool"], "HLEN user:1\r\n")
	check(t, err)
	for name, conn := range clients {
		check(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
		if got, err := io.ReadAll(conn); err != nil || name != "subscriber" && !strings.Contains(string(got), "-CLUSTERDOWN") {
			t.Fatalf("the %s got %q, %v; want the end of its connection", name, got, err)
		}
	}
	k.await(0, ready, http.StatusServiceUnavailable)
	k.await(0, live, http.StatusOK)
	k.stop(0)
	for pod := range k.replicas() {
		k.start(pod)
	}
	awaitAll()
	k.expect(2, password, "HGET user:1 name", "Ada")
}
