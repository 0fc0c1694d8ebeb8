package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	unitFile      = "deploy/systemd/shoal.service"
	installedPath = "/usr/local/bin/shoal"
)

func TestSystemdAcceptsTheUnitAndFindsItHardened(t *testing.T) {
	needPrograms(t, "systemd-analyze")
	unit := filepath.Join(t.TempDir(), "shoal.service")
	writeFile(t, unit, strings.ReplaceAll(readFile(t, unitFile), installedPath, cluster.Binary(t)))
	// It only warns of a setting that it does not know.
	if output, err := exec.Command("systemd-analyze", "verify", unit).CombinedOutput(); err != nil || strings.Contains(string(output), "shoal.service") {
		t.Errorf("%v\n%s", err, output)
	}
	// The threshold is an exposure of 1.5, out of 10.
	if output, err := cluster.Output(exec.Command("systemd-analyze", "security", "--offline=true", "--threshold=15", unit)); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}

// assignments returns the values of each name in a unit or an environment file.
func assignments(text string) map[string][]string {
	values := map[string][]string{}
	for _, line := range regexp.MustCompile(`(?m)^(\w+)=(.*)$`).FindAllStringSubmatch(text, -1) {
		values[line[1]] = append(values[line[1]], line[2])
	}
	return values
}

// startUnit does for one host what systemd would, less the sandbox.
func startUnit(t *testing.T, hosts map[string]string, host, environment string) *cluster.Child {
	unit, root := assignments(readFile(t, unitFile)), t.TempDir()
	for _, credential := range unit["LoadCredential"] {
		name, source, _ := strings.Cut(credential, ":")
		writeFile(t, filepath.Join(root, "credentials", name), "the "+filepath.Base(source)+"\n")
	}
	words := strings.Fields(os.Expand(unit["ExecStart"][0], func(name string) string {
		return map[string]string{"CREDENTIALS_DIRECTORY": filepath.Join(root, "credentials")}[name]
	}))
	if words[0] != installedPath || unit["EnvironmentFile"][0] != "/etc/shoal/shoal.env" {
		t.Fatalf("the unit runs %s with %s", words[0], unit["EnvironmentFile"])
	}
	command := exec.Command(cluster.Binary(t), words[1:]...)
	command.Dir, command.Env = root, []string{}
	for name, values := range assignments(strings.Join(unit["Environment"], "\n") + "\n" + environment) {
		value := values[len(values)-1]
		if value == "/var/lib/"+unit["StateDirectory"][0] {
			value = filepath.Join(root, "state")
		} else if strings.HasPrefix(value, "/") {
			t.Fatalf("%s is %s, which the service cannot write", name, value)
		}
		command.Env = append(command.Env, name+"="+onLoopback(t, hosts, host, value))
	}
	child := cluster.Launch(t, host, command)
	child.Await("using its state folder", func() error { _, err := os.Stat(filepath.Join(root, "state")); return err })
	return child
}

func TestTheUnitRunsALoneNodeAndATrio(t *testing.T) {
	t.Parallel()
	lone := readFile(t, "deploy/systemd/shoal.env")
	trio := strings.ReplaceAll(lone, "\n#SHOAL_", "\nSHOAL_")
	for environment, names := range map[string][]string{lone: {"a"}, trio: {"a", "b", "c"}} {
		hosts, children := loopbackHosts(t, names), map[string]*cluster.Child{}
		for _, host := range names {
			children[host] = startUnit(t, hosts, host, strings.NewReplacer("NAME=a", "NAME="+host, "ADVERTISE=a", "ADVERTISE="+host).Replace(environment))
		}
		for host, child := range children {
			child.Await("ready", func() error { return cluster.Probe("http://" + hosts[host] + httpPort + "/readyz") })
		}
		checkLogin(t, hosts["a"]+respPort, hosts["a"]+httpPort, "the password")
		if members := readStatus(t, connect(t, hosts["a"]+respPort, "the password")).Members; len(members) != len(names) {
			t.Errorf("the members are %v, want %v", members, names)
		}
	}
}
