package kubernetes

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/json"
	"sigs.k8s.io/yaml"
)

const folder = "../../deploy/kubernetes"

// kustomization has only the fields whose effect these tests reproduce.
type kustomization struct {
	meta.TypeMeta `json:",inline"`
	Resources     []string `json:"resources"`
	Images        []struct {
		Name    string `json:"name"`
		NewName string `json:"newName"`
		NewTag  string `json:"newTag"`
	} `json:"images"`
}

// manifests is what "kubectl apply -k" would send.
type manifests struct {
	set      apps.StatefulSet
	budget   policy.PodDisruptionBudget
	services map[string]core.Service
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(folder, name))
	check(t, err)
	return string(text)
}

// decode refuses what an API server's strict validation does: unknown, repeated and wrongly capitalised fields.
func decode[T any](document string, into *T) error {
	data, err := yaml.YAMLToJSONStrict([]byte(document))
	if err != nil {
		return err
	}
	flaws, err := json.UnmarshalStrict(data, into)
	return errors.Join(append(flaws, err)...)
}

func (m *manifests) add(document string) error {
	var kind meta.TypeMeta
	if err := yaml.Unmarshal([]byte(document), &kind); err != nil {
		return err
	}
	switch kind.GroupVersionKind() {
	case apps.SchemeGroupVersion.WithKind("StatefulSet"):
		return decode(document, &m.set)
	case policy.SchemeGroupVersion.WithKind("PodDisruptionBudget"):
		return decode(document, &m.budget)
	case core.SchemeGroupVersion.WithKind("Service"):
		var service core.Service
		err := decode(document, &service)
		m.services[service.Name] = service
		return err
	}
	return fmt.Errorf("unknown kind %s of %s", kind.Kind, kind.APIVersion)
}

func load(t *testing.T) *manifests {
	t.Helper()
	var k kustomization
	check(t, decode(read(t, "kustomization.yaml"), &k))
	files, err := os.ReadDir(folder)
	check(t, err)
	if len(files) != len(k.Resources)+1 {
		t.Fatalf("kustomization.yaml lists %q, but the folder holds %v", k.Resources, files)
	}
	m := &manifests{services: map[string]core.Service{}}
	for _, name := range k.Resources {
		for document := range strings.SplitSeq(read(t, name), "\n---\n") {
			if err := m.add(document); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
		}
	}
	for _, image := range k.Images {
		if c := m.container(); c.Image == image.Name {
			c.Image = image.NewName + ":" + image.NewTag
		}
	}
	return m
}

func (m *manifests) container() *core.Container { return &m.set.Spec.Template.Spec.Containers[0] }

// port returns the number of the container's port of that name, or 0.
func (m *manifests) port(name intstr.IntOrString) int32 {
	for _, p := range m.container().Ports {
		if p.Name == name.String() {
			return p.ContainerPort
		}
	}
	return 0
}

func TestDecodingIsStrict(t *testing.T) {
	for _, slip := range [][2]string{
		{"readinessProbe:", "readynessProbe:"},
		{"serviceName:", "servicename:"},
		{"replicas: 3", "replicas: 3\n  replicas: 1"},
		{"replicas: 3", "replicas: three"},
		{"memory: 2Gi", "memory: 2GB"},
		{"apps/v1", "apps/v1beta2"},
	} {
		if err := new(manifests).add(strings.Replace(read(t, "statefulset.yaml"), slip[0], slip[1], 1)); err == nil {
			t.Errorf("%q passed for %q", slip[1], slip[0])
		}
	}
}

func TestEverySelectorFindsThePods(t *testing.T) {
	m := load(t)
	apart := m.set.Spec.Template.Spec.Affinity.PodAntiAffinity
	selectors := map[string]*meta.LabelSelector{
		"the set": m.set.Spec.Selector, "the budget": m.budget.Spec.Selector,
		"machines": apart.RequiredDuringSchedulingIgnoredDuringExecution[0].LabelSelector,
		"zones":    apart.PreferredDuringSchedulingIgnoredDuringExecution[0].PodAffinityTerm.LabelSelector,
	}
	for name, service := range m.services {
		selectors["service "+name] = &meta.LabelSelector{MatchLabels: service.Spec.Selector}
		for _, p := range service.Spec.Ports {
			if m.port(p.TargetPort) != p.Port {
				t.Errorf("service %s sends port %d to %d", name, p.Port, m.port(p.TargetPort))
			}
		}
	}
	for name, written := range selectors {
		selector, err := meta.LabelSelectorAsSelector(written)
		check(t, err)
		if selector.Empty() || !selector.Matches(labels.Set(m.set.Spec.Template.Labels)) {
			t.Errorf("%s selects %q", name, selector)
		}
	}
}

// Containers cannot show these, since they are the work of Kubernetes itself.
func TestKubernetesIsToldToKeepTheQuorum(t *testing.T) {
	m := load(t)
	set, pod, c := m.set.Spec, m.set.Spec.Template.Spec, m.container()
	peers := m.services[set.ServiceName].Spec
	for rule, holds := range map[string]bool{
		"the founders start together": set.PodManagementPolicy == apps.ParallelPodManagement,
		// In parallel, a rolling update deletes the last pod whatever the state of the others.
		"only evictions replace pods": set.UpdateStrategy.Type == apps.OnDeleteStatefulSetStrategyType,
		"a cut-off pod sends its clients away": slices.ContainsFunc(c.Env, func(v core.EnvVar) bool {
			return v.Name == "HASHKEEP_SENTINEL_LISTEN" && v.Value != ""
		}),
		"each pod has a name before it is ready": peers.ClusterIP == core.ClusterIPNone && peers.PublishNotReadyAddresses,
		"clients reach only ready pods":          len(m.services["hashkeep"].Spec.Ports) == 1 && !m.services["hashkeep"].Spec.PublishNotReadyAddresses,
		"a drain leaves a majority":              int(*set.Replicas)-m.budget.Spec.MaxUnavailable.IntValue() > int(*set.Replicas)/2,
		"no two pods share a machine":            pod.Affinity.PodAntiAffinity.RequiredDuringSchedulingIgnoredDuringExecution[0].TopologyKey == core.LabelHostname,
		"a node has 15 s to hand over":           *pod.TerminationGracePeriodSeconds-c.Lifecycle.PreStop.Sleep.Seconds >= 15,
		"the data is on a claimed volume": slices.ContainsFunc(c.VolumeMounts, func(v core.VolumeMount) bool {
			return v.Name == set.VolumeClaimTemplates[0].Name && v.MountPath == "/data"
		}),
	} {
		if !holds {
			t.Errorf("it is not true that %s", rule)
		}
	}
}
