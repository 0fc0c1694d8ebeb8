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
}

func (p *pod) container() container { return p.workload.Spec.Template.Spec.Containers[0] }

// command is a run of shoal in the pod, to which each headless Service's name stands for the addresses of its pods.
func (p *pod) command(m manifests, pods []*pod, args ...string) *exec.Cmd {
	env := readImage(p.t, "deploy/Dockerfile").env
	fields := map[string]string{"metadata.name": p.name, "status.podIP": p.ip}
	for _, variable := range p.container().Env {
		env[variable.Name] = strings.ReplaceAll(variable.Value+fields[variable.From.Field.Path], "$(POD_IP)", env["POD_IP"])
	}
	command := exec.Command(cluster.Binary(p.t), args...)
	command.Env = []string{"SHOAL_ID_BLOCK=4"} // so that a small graph lies on every shard
	for name, value := range env {
		if strings.HasPrefix(value, "/") {
			value = p.mounted(value)
		}
		for _, service := range m.of("Service") {
			if port, named := strings.CutPrefix(value, service.Metadata.Name+":"); named && service.Spec.ClusterIP == "None" {
				var addresses []string
				for _, other := range pods {
					if service.selects(other.workload) {
						addresses = append(addresses, other.ip+":"+port)
					}
				}
				value = strings.Join(addresses, ",")
			}
		}
		command.Env = append(command.Env, name+"="+strings.ReplaceAll(value, "0.0.0.0:", p.ip+":"))
	}
	return command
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
			p := &pod{t: t, name: fmt.Sprint(w.Metadata.Name, "-", i), workload: w}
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
