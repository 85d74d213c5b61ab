//go:build compose

package kubernetes

import (
	"archive/tar"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

// kubelet does with Docker what Kubernetes does with the manifests. A pod is known by its ordinal.
type kubelet struct {
	*manifests
	t       *testing.T
	network string // also begins the name of each container and volume
	secrets map[string]map[string]string
}

func run(input io.Reader, args ...string) (string, error) {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdin = input
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", strings.Join(args, " "), err, out)
	}
	return strings.TrimSpace(string(out)), err
}

func (k *kubelet) docker(args ...string) string {
	k.t.Helper()
	out, err := run(nil, append([]string{"docker"}, args...)...)
	check(k.t, err)
	return out
}

func newKubelet(t *testing.T) *kubelet {
	k := &kubelet{manifests: load(t), t: t, network: fmt.Sprintf("hashkeep-pods-%d", os.Getpid())}
	k.secrets = map[string]map[string]string{"hashkeep": manualSecret(t)}
	k.docker("network", "create", k.network)
	t.Cleanup(func() { k.docker("network", "rm", k.network) })
	return k
}

func (k *kubelet) replicas() int       { return int(*k.set.Spec.Replicas) }
func (k *kubelet) name(pod int) string { return fmt.Sprintf("%s-%d", k.set.Name, pod) }
func (k *kubelet) id(pod int) string   { return k.network + "-" + k.name(pod) }

func (k *kubelet) volume(pod int, mount core.VolumeMount) string { return k.id(pod) + "-" + mount.Name }

// provision gives a pod new volumes, with the owners and modes that fsGroup leads to.
func (k *kubelet) provision(pod int) {
	k.t.Cleanup(func() {
		if logs, err := run(nil, "docker", "logs", "--tail", "40", k.id(pod)); err == nil && k.t.Failed() {
			k.t.Logf("log of %s:\n%s", k.name(pod), logs)
		}
		_, _ = run(nil, "docker", "rm", "--force", k.id(pod)) // it may be gone
		k.deleteVolumes(pod)
	})
	spec := k.set.Spec.Template.Spec
	var files bytes.Buffer
	archive := tar.NewWriter(&files)
	add := func(kind byte, name string, mode int32, content string) {
		check(k.t, archive.WriteHeader(&tar.Header{Typeflag: kind, Name: name, Mode: int64(mode), Gid: int(*spec.SecurityContext.FSGroup), Size: int64(len(content))}))
		_, err := io.WriteString(archive, content)
		check(k.t, err)
	}
	create := []string{"create"}
	for _, mount := range k.container().VolumeMounts {
		create = append(create, "--volume", k.volume(pod, mount)+":"+mount.MountPath)
		add(tar.TypeDir, mount.MountPath, 0o2775, "")
		i := slices.IndexFunc(spec.Volumes, func(v core.Volume) bool { return v.Name == mount.Name })
		if i < 0 {
			add(tar.TypeDir, mount.MountPath+"/lost+found", 0o2770, "")
			continue
		}
		source := spec.Volumes[i].Secret
		for _, item := range source.Items {
			add(tar.TypeReg, mount.MountPath+"/"+item.Path, *source.DefaultMode, k.secrets[source.SecretName][item.Key])
		}
	}
	check(k.t, archive.Close())
	holder := k.docker(append(create, k.container().Image)...)
	defer k.docker("rm", holder)
	_, err := run(&files, "docker", "cp", "-", holder+":/")
	check(k.t, err)
}

func (k *kubelet) deleteVolumes(pod int) {
	for _, mount := range k.container().VolumeMounts {
		k.docker("volume", "rm", "--force", k.volume(pod, mount))
	}
}

// start runs the pod's own command line and variables, under its own confinement.
func (k *kubelet) start(pod int) {
	c, user := k.container(), k.set.Spec.Template.Spec.SecurityContext
	args := []string{
		"run", "--detach", "--name", k.id(pod), "--hostname", k.name(pod), "--no-healthcheck",
		// Without --dns, Docker would ask outside resolvers for the name of a stopped pod.
		"--network", k.network, "--network-alias", k.name(pod) + "." + k.set.Spec.ServiceName, "--dns", "127.0.0.1",
		"--user", fmt.Sprintf("%d:%d", *user.RunAsUser, *user.RunAsGroup), "--group-add", fmt.Sprint(*user.FSGroup),
		fmt.Sprintf("--read-only=%t", *c.SecurityContext.ReadOnlyRootFilesystem),
		fmt.Sprintf("--security-opt=no-new-privileges:%t", !*c.SecurityContext.AllowPrivilegeEscalation),
	}
	for _, capability := range c.SecurityContext.Capabilities.Drop {
		args = append(args, "--cap-drop", string(capability))
	}
	for _, p := range c.Ports {
		args = append(args, "--publish", fmt.Sprintf("127.0.0.1::%d", p.ContainerPort))
	}
	for _, mount := range c.VolumeMounts {
		args = append(args, "--mount", fmt.Sprintf("source=%s,target=%s,readonly=%t,volume-nocopy", k.volume(pod, mount), mount.MountPath, mount.ReadOnly))
	}
	for _, v := range c.Env {
		if v.ValueFrom != nil {
			v.Value = map[string]string{"metadata.name": k.name(pod)}[v.ValueFrom.FieldRef.FieldPath]
		}
		args = append(args, "--env", v.Name+"="+v.Value)
	}
	if len(c.Command) > 0 || len(c.EnvFrom) > 0 || strings.Contains(fmt.Sprint(args, c.Args), "$(") {
		k.t.Fatal("teach this test command, envFrom and $(NAME) before the manifest uses them")
	}
	k.docker(slices.Concat(args, []string{c.Image}, c.Args)...)
}

// stop deletes a pod and keeps its volumes. It fails unless the node ends cleanly within the grace period.
func (k *kubelet) stop(pod int) {
	k.docker("stop", "-t", fmt.Sprint(*k.set.Spec.Template.Spec.TerminationGracePeriodSeconds), k.id(pod))
	if code := k.docker("wait", k.id(pod)); code != "0" {
		k.t.Fatalf("%s exited with %s", k.name(pod), code)
	}
	k.docker("rm", k.id(pod))
}

// address returns where a port of the pod is published on this machine.
func (k *kubelet) address(pod int, port intstr.IntOrString) string {
	return k.docker("port", k.id(pod), fmt.Sprint(k.port(port)))
}

// await waits until a probe of the pod is answered with status.
func (k *kubelet) await(pod int, probe *core.Probe, status int) {
	k.t.Helper()
	url := "http://" + k.address(pod, probe.HTTPGet.Port) + probe.HTTPGet.Path
	client := http.Client{Timeout: time.Duration(probe.TimeoutSeconds) * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		response, err := client.Get(url)
		if err == nil {
			_ = response.Body.Close()
			if response.StatusCode == status {
				return
			}
			err = fmt.Errorf("the answer is %s", response.Status)
		}
		if time.Now().After(deadline) {
			k.t.Fatalf("%s of %s did not give %d: %v", probe.HTTPGet.Path, k.name(pod), status, err)
		}
	}
}
