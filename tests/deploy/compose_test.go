package deploy

import (
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// service is what the tests use of a compose service.
type service struct {
	Image       string
	PullPolicy  string `yaml:"pull_policy"`
	Profiles    []string
	Build       struct{ Dockerfile string }
	Entrypoint  []string
	Command     []string
	Environment map[string]string
	Volumes     []string
	Ports       []string
	Healthcheck struct{ Test []string }
	DependsOn   map[string]struct{ Condition string } `yaml:"depends_on"`
}

type composeFile struct {
	Services map[string]service
	Volumes  map[string]any
}

// dockerfile returns the file that a service's image is built from, by that service or another, or "" if the image is pulled.
func (f composeFile) dockerfile(name string) string {
	for _, other := range f.Services {
		if other.Image == f.Services[name].Image && other.Build.Dockerfile != "" {
			return other.Build.Dockerfile
		}
	}
	return ""
}

// defaults returns the services that a plain up starts, in order of name.
func (f composeFile) defaults() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(f.Services)), func(name string) bool { return len(f.Services[name].Profiles) > 0 })
}

// readCompose fills in each ${NAME:-default} from variables.
func readCompose(t *testing.T, variables map[string]string) composeFile {
	t.Helper()
	text := os.Expand(readFile(t, "docker-compose.yml"), func(reference string) string {
		name, fallback, _ := strings.Cut(reference, ":-")
		if value, ok := variables[name]; ok {
			return value
		}
		return fallback
	})
	var file composeFile
	if err := yaml.Unmarshal([]byte(text), &file); err != nil {
		t.Fatal(err)
	}
	return file
}

// image is the last stage of a Dockerfile.
type image struct {
	from, user          string
	env                 map[string]string
	entrypoint, command []string
	healthcheck         []string
}

func readImage(t *testing.T, dockerfile string) image {
	t.Helper()
	var im image
	list := func(text string) (words []string) {
		if err := json.Unmarshal([]byte(text), &words); err != nil {
			t.Fatalf("%s: %v: an image without a shell needs the JSON form", text, err)
		}
		return words
	}
	for line := range strings.Lines(readFile(t, dockerfile)) {
		switch instruction, rest, _ := strings.Cut(strings.TrimSpace(line), " "); instruction {
		case "FROM":
			im = image{from: rest, env: map[string]string{}}
		case "USER":
			im.user = rest
		case "ENV":
			name, value, _ := strings.Cut(rest, "=")
			im.env[name] = value
		case "ENTRYPOINT":
			im.entrypoint = list(rest)
		case "CMD":
			im.command = list(rest)
		case "HEALTHCHECK":
			_, probe, _ := strings.Cut(rest, " CMD ")
			im.healthcheck = list(probe)
		}
	}
	return im
}

// stack is the services of the compose file as processes. Each has a loopback
// address of its own in place of a container's, so the ports are the file's.
type stack struct {
	t        *testing.T
	file     composeFile
	hosts    map[string]string // by service
	volumes  string
	children map[string]*cluster.Child
	// names answers for the services that are scaled.
	names *nameServer
}

func newStack(t *testing.T, variables map[string]string) *stack {
	file := readCompose(t, variables)
	// The tests scale a service by starting this copy of it.
	file.Services["coordinator-2"] = file.Services["coordinator"]
	hosts := loopbackHosts(t, slices.Sorted(maps.Keys(file.Services)))
	return &stack{t: t, file: file, hosts: hosts, volumes: t.TempDir(), children: map[string]*cluster.Child{}, names: startNameServer(t)}
}

// localize turns a setting that is meant for a service's container into one for its process.
func (s *stack) localize(name, setting string) string {
	for _, volume := range s.file.Services[name].Volumes {
		source, rest, _ := strings.Cut(volume, ":")
		target, _, _ := strings.Cut(rest, ":")
		if _, named := s.file.Volumes[source]; setting == target && named {
			return filepath.Join(s.volumes, source)
		} else if setting == target {
			return filepath.Join(cluster.Root(s.t), source)
		}
	}
	if setting == "/shoal" {
		return cluster.Binary(s.t)
	}
	if strings.HasPrefix(setting, "/") && setting != os.DevNull {
		return filepath.Join(os.DevNull, setting) // no volume would keep it, so the process must not need it
	}
	return onLoopback(s.t, s.hosts, name, setting)
}

// command is words as they would run in the service's container.
func (s *stack) command(name string, words []string) *exec.Cmd {
	definition, env := s.file.Services[name], map[string]string{}
	if dockerfile := s.file.dockerfile(name); dockerfile != "" {
		env = readImage(s.t, dockerfile).env
	}
	maps.Copy(env, definition.Environment)
	var args []string
	for _, word := range words {
		args = append(args, s.localize(name, word))
	}
	command := exec.Command(args[0], args[1:]...)
	command.Env = []string{"NAMESERVER=" + s.names.address}
	for variable, value := range env {
		command.Env = append(command.Env, variable+"="+s.localize(name, value))
	}
	return command
}

// up starts the services that are not running, each after those it depends on are healthy, and waits until all are.
func (s *stack) up() {
	names := slices.SortedFunc(slices.Values(s.file.defaults()), func(a, b string) int {
		return len(s.file.Services[a].DependsOn) - len(s.file.Services[b].DependsOn)
	})
	for _, name := range names {
		if s.children[name].Running() {
			continue
		}
		for dependency := range s.file.Services[name].DependsOn {
			s.awaitHealth(dependency)
		}
		s.start(name)
	}
	for _, name := range names {
		s.awaitHealth(name)
	}
}

func (s *stack) start(name string) {
	words := s.file.Services[name].Command
	if dockerfile := s.file.dockerfile(name); dockerfile != "" {
		im := readImage(s.t, dockerfile)
		words = slices.Concat(im.entrypoint, im.command)
	}
	s.children[name] = cluster.Launch(s.t, name, s.command(name, words))
}

func (s *stack) awaitHealth(name string) {
	probe := s.file.Services[name].Healthcheck.Test
	if len(probe) < 2 || probe[0] != "CMD" {
		s.t.Fatalf("the health check of %s is %q", name, probe)
	}
	s.children[name].Await("healthy", func() error {
		_, err := cluster.Output(s.command(name, probe[1:]))
		return err
	})
}

// published returns the address behind a port that the file publishes.
func (s *stack) published(port string) string {
	if !slices.Contains(s.file.Services["haproxy"].Ports, "127.0.0.1"+port+port) {
		s.t.Fatalf("haproxy does not publish %s", port)
	}
	return s.hosts["haproxy"] + port
}
