package deploy

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// pod is a pod as a process, with a loopback address of its own.
type pod struct {
	*cluster.Child
	t        *testing.T
	name     string
	workload *object
	// volumes has a folder for each.
	volumes string
	ip      string
	host    string
	// pending is set for a pod that has no address yet, as far as DNS knows.
	pending bool
}

func (p *pod) container() container { return p.workload.Spec.Template.Spec.Containers[0] }

// command is a run of shoal in the pod.
func (p *pod) command(m manifests, pods []*pod, args ...string) *exec.Cmd {
	env := readImage(p.t, "deploy/Dockerfile").env
	fields := map[string]string{"metadata.name": p.name, "status.podIP": p.ip, "spec.nodeName": p.host}
	for _, variable := range p.container().Env {
		env[variable.Name] = strings.ReplaceAll(variable.Value+fields[variable.From.Field.Path], "$(POD_IP)", env["POD_IP"])
	}
	command := exec.Command(cluster.Binary(p.t), args...)
	command.Env = []string{"SHOAL_ID_BLOCK=4"} // so that a small graph lies on every shard
	for name, value := range env {
		if strings.HasPrefix(value, "/") {
			value = p.mounted(value)
		}
		if name == "SHOAL_JOIN" {
			value = p.resolve(m, pods, value)
		}
		command.Env = append(command.Env, name+"="+strings.ReplaceAll(value, "0.0.0.0:", p.ip+":"))
	}
	return command
}

// resolve replaces the names that a headless Service gives by addresses. The Service's own name stands for its pods that are not pending.
// The name of a pending pod stands for an address where nothing answers, which Shoal counts as it does a name with no address.
func (p *pod) resolve(m manifests, pods []*pod, seeds string) string {
	var addresses []string
	for seed := range strings.SplitSeq(seeds, ",") {
		name, port, _ := strings.Cut(seed, ":")
		before := len(addresses)
		for _, other := range pods {
			service := m.the(p.t, "Service", other.workload)
			if service.Spec.ClusterIP == "None" && (name == service.Metadata.Name && !other.pending || name == other.name+"."+service.Metadata.Name) {
				addresses = append(addresses, other.ip+":"+port)
			}
		}
		if len(addresses) == before {
			p.t.Fatalf("%s names no pod", seed)
		}
	}
	return strings.Join(addresses, ",")
}

// mounted returns where a path of the container is. One on no volume cannot be used, since the root is read-only.
func (p *pod) mounted(path string) string {
	for _, mount := range p.container().Mounts {
		if rest, within := strings.CutPrefix(path+"/", mount.Path+"/"); within {
			return filepath.Join(p.volumes, mount.Name, rest)
		}
	}
	return filepath.Join(os.DevNull, path)
}

// provision gives the pod new volumes.
func (p *pod) provision() {
	p.volumes = p.t.TempDir()
	var names []string
	for _, claim := range p.workload.Spec.Claims {
		names = append(names, claim.Metadata.Name)
		writeFile(p.t, filepath.Join(p.volumes, claim.Metadata.Name, "lost+found", "file"), "")
	}
	for _, volume := range p.workload.Spec.Template.Spec.Volumes {
		if names = append(names, volume.Name); volume.Secret != nil {
			writeFile(p.t, filepath.Join(p.volumes, volume.Name, "password"), "the password")
			writeFile(p.t, filepath.Join(p.volumes, volume.Name, "cluster-secret"), "the secret")
		}
	}
	for _, mount := range p.container().Mounts {
		if !slices.Contains(names, mount.Name) {
			p.t.Fatalf("%s mounts %s, which is none of its volumes", p.name, mount.Name)
		}
	}
}

func (p *pod) awaitProbes() {
	c := p.container()
	for _, probe := range []probe{c.Startup, c.Readiness, c.Liveness} {
		p.Await("passing "+probe.Get.Path, func() error {
			return cluster.Probe("http://" + p.ip + ":" + c.port(probe.Get.Port).Container + probe.Get.Path)
		})
	}
}

func TestThePodsFormAClusterThatOutlivesTheirAddressesAndADisk(t *testing.T) {
	t.Parallel()
	m := readManifests(t)
	var pods []*pod
	var names []string
	for _, w := range m.workloads() {
		for i := range w.Spec.Replicas {
			p := &pod{t: t, name: fmt.Sprint(w.Metadata.Name, "-", i), workload: w, host: fmt.Sprint("host-", i%3)}
			p.provision()
			pods, names = append(pods, p), append(names, p.name)
		}
	}
	im := readImage(t, "deploy/Dockerfile")
	start := func(some ...*pod) {
		for _, p := range some {
			p.Child = cluster.Launch(t, p.name, p.command(m, pods, im.command...))
		}
		for _, p := range some {
			p.awaitProbes()
		}
	}
	addresses := loopbackHosts(t, names)
	for _, p := range pods {
		p.ip = addresses[p.name]
	}
	start(pods...)

	coordinator := pods[len(pods)-1]
	checkLogin(t, coordinator.ip+respPort, coordinator.ip+httpPort, "the password")
	client := connect(t, coordinator.ip+respPort, "the password")
	checkLayout(t, client)
	checkNoHostHasAMajority(t, client, pods)
	if output, err := cluster.Output(pods[0].command(m, pods, "status", "--addr", pods[0].ip+respPort)); err != nil || !strings.Contains(output, coordinator.name) {
		t.Errorf("shoal status in a pod: %s%v", output, err)
	}
	cluster.MustQuery(t, client, "g", "UNWIND range(1, 40) AS n CREATE (:N {hits: 0})")
	hits := 0
	writeEverywhere := func(when string) {
		hits += 40
		rows := cluster.MustQuery(t, connect(t, coordinator.ip+respPort, "the password"), "g", "MATCH (n:N) SET n.hits = n.hits + 1 RETURN toInteger(sum(n.hits))")
		if rows[0][0] != int64(hits) {
			t.Errorf("%s: %v hits, want %d", when, rows, hits)
		}
	}

	// Each comes back at the address that another had.
	ips := slices.Sorted(maps.Values(addresses))
	for _, p := range pods {
		p.Kill()
		p.ip = ips[(slices.Index(ips, p.ip)+1)%len(ips)]
	}
	start(pods...)
	writeEverywhere("after all have moved")

	// Ready must mean that the next pod may go, even if this one came back with nothing.
	checkCatchUp(t, connect(t, coordinator.ip+respPort, "the password"), pods[0], func() { start(pods[0]) })
	pods[0].Stop()
	pods[0].provision()
	start(pods[0])
	pods[1].Stop()
	writeEverywhere("after a lost disk")
}

func checkNoHostHasAMajority(t *testing.T, client *redis.Client, pods []*pod) {
	for i, shard := range readStatus(t, client).Shards {
		hosts := map[string]bool{}
		for _, replica := range shard.Replicas {
			hosts[pods[slices.IndexFunc(pods, func(p *pod) bool { return p.name == replica.Node })].host] = true
		}
		if len(hosts) != len(shard.Replicas) {
			t.Errorf("the replicas of shard %d are on %v", i+1, hosts)
		}
	}
}

func TestNewPodsFormNoClusterWhileTheFirstOnesArePending(t *testing.T) {
	t.Parallel()
	m := readManifests(t)
	w := m.of("StatefulSet")[0]
	var pods []*pod
	var names []string
	for i := range 2 * w.Spec.Replicas {
		p := &pod{t: t, name: fmt.Sprint(w.Metadata.Name, "-", i), workload: w, pending: i < w.Spec.Replicas}
		p.provision()
		pods = append(pods, p)
		names = append(names, p.name)
	}
	addresses := loopbackHosts(t, names)
	for _, p := range pods {
		p.ip = addresses[p.name]
	}
	// One of the first pods has come back with an empty volume, so all six meet.
	pods[0].pending = false
	started := slices.DeleteFunc(slices.Clone(pods), func(p *pod) bool { return p.pending })
	for _, p := range started {
		p.Child = cluster.Launch(t, p.name, p.command(m, pods, "serve"))
	}
	for _, p := range started {
		p.Await("waiting for the first pods", func() error {
			if cluster.Probe("http://"+p.ip+httpPort+"/readyz") == nil {
				t.Fatalf("%s is in a second cluster", p.name)
			}
			return expect(strings.Contains(p.Log(), "forming a cluster takes more than half"), "it does not say so")
		})
	}
}

// checkCatchUp checks that a pod has applied what it missed by the time that it is ready.
func checkCatchUp(t *testing.T, client *redis.Client, p *pod, start func()) {
	p.Stop()
	for i := range 10 {
		cluster.MustQuery(t, client, "g", fmt.Sprintf("MATCH (n:N) SET n.ballast = range(%d, 3000)", i))
	}
	before := readStatus(t, client)
	start()
	for i, shard := range readStatus(t, client).Shards {
		for _, own := range shard.Replicas {
			for _, other := range before.Shards[i].Replicas {
				if own.Node == p.name && own.Applied < other.Applied {
					t.Errorf("%s is ready at entry %d of shard %d, which had %d before it started", p.name, own.Applied, i+1, other.Applied)
				}
			}
		}
	}
}
