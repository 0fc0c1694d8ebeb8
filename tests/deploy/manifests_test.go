package deploy

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// object is what the tests use of a Kubernetes object, of any kind. The module in schema/ checks the rest.
type object struct {
	Kind     string
	Metadata struct{ Name string }
	Spec     struct {
		Selector    yaml.Node
		PodSelector yaml.Node `yaml:"podSelector"`

		ClusterIP       string `yaml:"clusterIP"`
		PublishNotReady bool   `yaml:"publishNotReadyAddresses"`
		Ports           []port

		Replicas    int
		ServiceName string                                     `yaml:"serviceName"`
		Management  string                                     `yaml:"podManagementPolicy"`
		Claims      []struct{ Metadata struct{ Name string } } `yaml:"volumeClaimTemplates"`
		Template    struct {
			Metadata struct{ Labels map[string]string }
			Spec     podSpec
		}

		MaxUnavailable int `yaml:"maxUnavailable"`
		Ingress        []struct{ Ports []port }
	}
}

type podSpec struct {
	ServiceLinks *bool `yaml:"enableServiceLinks"`
	Containers   []container
	Spread       []struct {
		Unsatisfiable string `yaml:"whenUnsatisfiable"`
		Taints        string `yaml:"nodeTaintsPolicy"`
	} `yaml:"topologySpreadConstraints"`
	Volumes []struct {
		Name   string
		Secret *struct{}
	}
}

type container struct {
	Image string
	Env   []struct {
		Name, Value string
		From        struct {
			Field struct {
				Path string `yaml:"fieldPath"`
			} `yaml:"fieldRef"`
		} `yaml:"valueFrom"`
	}
	Ports     []port
	Resources struct{ Limits struct{ Memory string } }
	Startup   probe `yaml:"startupProbe"`
	Readiness probe `yaml:"readinessProbe"`
	Liveness  probe `yaml:"livenessProbe"`
	Mounts    []struct {
		Name string
		Path string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
}

type port struct {
	Name, Port, Protocol string
	Target               string `yaml:"targetPort"`
	Container            string `yaml:"containerPort"`
}

type probe struct {
	Get struct{ Path, Port string } `yaml:"httpGet"`
}

// port returns the container's port of that name, or an empty one.
func (c container) port(name string) port {
	if i := slices.IndexFunc(c.Ports, func(p port) bool { return p.Name == name }); i >= 0 {
		return c.Ports[i]
	}
	return port{}
}

type manifests []*object

// readManifests reads the files that the kustomization lists, which must be all of them.
func readManifests(t *testing.T) (m manifests) {
	var kustomization struct{ Resources []string }
	files, _ := filepath.Glob(filepath.Join(cluster.Root(t), "deploy/kubernetes/*"))
	if err := yaml.Unmarshal([]byte(readFile(t, "deploy/kubernetes/kustomization.yaml")), &kustomization); err != nil || len(kustomization.Resources) != len(files)-1 {
		t.Fatalf("the kustomization lists %q of %q: %v", kustomization.Resources, files, err)
	}
	for _, file := range kustomization.Resources {
		for decoder := yaml.NewDecoder(strings.NewReader(readFile(t, "deploy/kubernetes/"+file))); ; {
			o := new(object)
			if err := decoder.Decode(o); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				t.Fatalf("%s: %v", file, err)
			}
			m = append(m, o)
		}
	}
	return m
}

func (m manifests) of(kinds ...string) manifests {
	return slices.DeleteFunc(slices.Clone(m), func(o *object) bool { return !slices.Contains(kinds, o.Kind) })
}

func (m manifests) workloads() manifests { return m.of("StatefulSet", "Deployment") }

// selects reports whether an object's selector matches the pods of a workload.
func (o *object) selects(workload *object) bool {
	var selector struct {
		MatchLabels map[string]string `yaml:"matchLabels"`
	}
	switch o.Kind {
	case "Service":
		_ = o.Spec.Selector.Decode(&selector.MatchLabels)
	case "NetworkPolicy":
		_ = o.Spec.PodSelector.Decode(&selector)
	default:
		_ = o.Spec.Selector.Decode(&selector)
	}
	for name, value := range selector.MatchLabels {
		if workload.Spec.Template.Metadata.Labels[name] != value {
			return false
		}
	}
	return len(selector.MatchLabels) > 0
}

// the returns the one object of a kind that selects a workload's pods.
func (m manifests) the(t *testing.T, kind string, workload *object) *object {
	t.Helper()
	found := slices.DeleteFunc(m.of(kind), func(o *object) bool { return !o.selects(workload) })
	if len(found) != 1 {
		t.Fatalf("%d objects of kind %s select the pods of %s", len(found), kind, workload.Metadata.Name)
	}
	return found[0]
}

func mebibytes(size string) int {
	digits, unit, _ := strings.Cut(strings.NewReplacer("M", " M", "G", " G").Replace(size), " ")
	n, _ := strconv.Atoi(digits)
	return n * map[string]int{"Mi": 1, "Gi": 1024}[strings.TrimSuffix(unit, "B")]
}

func TestTheManifestsFitTogether(t *testing.T) {
	m := readManifests(t)
	if len(m.workloads()) != 2 {
		t.Fatalf("there are %d workloads", len(m.workloads()))
	}
	for _, w := range m.workloads() {
		pod, service := w.Spec.Template.Spec, m.the(t, "Service", w)
		c := pod.Containers[0]
		require := func(holds bool, what string) {
			if !holds {
				t.Errorf("%s: want that %s", w.Metadata.Name, what)
			}
		}
		require(m.the(t, w.Kind, w) == w, "it selects its own pods")
		require(m.the(t, "PodDisruptionBudget", w).Spec.MaxUnavailable == 1, "one pod is evicted at a time")
		require(pod.ServiceLinks != nil && !*pod.ServiceLinks, "Services add no SHOAL_ variables")
		require(c.Startup.Get.Path == "/healthz" && c.Liveness.Get.Path == "/healthz", "a node that waits for others is not restarted")
		require(c.Readiness.Get.Path == "/readyz", "an update waits for each node")
		for _, spread := range pod.Spread {
			require(spread.Unsatisfiable == "ScheduleAnyway" || spread.Taints == "Honor", "a host that takes no pods keeps none from starting")
		}
		if w.Kind == "StatefulSet" {
			require(w.Spec.Management == "Parallel", "the pods start at once")
			require(service.Metadata.Name == w.Spec.ServiceName && service.Spec.ClusterIP == "None" && service.Spec.PublishNotReady, "its Service names unready pods")
		}
		for _, p := range service.Spec.Ports {
			require(c.port(p.Target).Container == p.Port && c.port(p.Target).Protocol == p.Protocol, "the Service's port "+p.Name+" leads to the container's")
		}
		var allowed []port
		for _, rule := range m.the(t, "NetworkPolicy", w).Spec.Ingress {
			allowed = append(allowed, rule.Ports...)
		}
		for _, p := range c.Ports {
			require(slices.ContainsFunc(allowed, func(a port) bool { return a.Port == p.Container && (a.Protocol == "UDP") == (p.Protocol == "UDP") }), "the policy lets in "+p.Name)
		}
		var memory int
		for _, variable := range c.Env {
			if variable.Name == "SHOAL_MEMORY" {
				memory = mebibytes(variable.Value)
			}
		}
		require(memory > 0 && 2*memory == mebibytes(c.Resources.Limits.Memory), "--memory is half of the limit")
	}
}
