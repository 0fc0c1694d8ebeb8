package cli

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/shoal-graph/shoal/node/admin"
)

// Each of these is refused before any port is bound or folder made.
func TestBadSettingsAreRefusedByName(t *testing.T) {
	empty := filepath.Join(t.TempDir(), "empty")
	if err := os.WriteFile(empty, []byte("\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for args, want := range map[string]string{
		"--role leader":                         `--role is all, coordinator or storage, not "leader"`,
		"--role coordinator":                    "needs --join",
		"--expect -1":                           "--expect cannot be negative",
		"--expect three":                        `--expect takes a whole number, not "three"; see shoal serve --help`,
		"--expect 99999999999999999999":         "value out of range",
		"--replace-after 10":                    `--replace-after takes a duration such as 90s or 10m, not "10"`,
		"--insecure=yes":                        `--insecure takes true or false, not "yes"`,
		"--shards 5000":                         "--shards must be from 1 to 1024",
		"--replicas 0":                          "--replicas must be from 1 to 9",
		"--id-block 0":                          "--id-block must be from 1 to",
		"--memory lots":                         "such as 512MiB",
		"--memory 512":                          "--memory must be at least 16MiB",
		"--name a\x1bb":                         "only printable characters",
		"--join a:b":                            `--join takes the HOST:PORT of one node, not "a:b"`,
		"--join a,,b":                           "--join takes the HOST:PORT",
		"--advertise 0.0.0.0:1":                 "--advertise takes the HOST:PORT",
		"--listen 6379":                         "--listen takes a HOST:PORT",
		"--listen :0":                           "so it needs --password",
		"--http 0.0.0.0:0":                      "so it needs --password",
		"--peer 0.0.0.0:0 --password p":         "so it needs --cluster-secret",
		"--password p --password-file " + empty: "not both",
		"--cluster-secret-file " + empty:        "is empty",
		"--password-file " + empty + "/no/such": "--password-file: open",
		"--log-format xml":                      "--log-format is text or json",
		"--import-dir " + empty:                 "is not a folder",
		"--import-hosts https://a/b":            "--import-hosts takes names",
		"--import x":                            "unknown flag: --import; see shoal serve --help",
	} {
		if complaint := serve(t, strings.Fields(args)...); !strings.Contains(complaint, want) {
			t.Errorf("%q: want %q, got %q", args, want, complaint)
		}
	}
}

// serve runs a node that must fail. Its data folder cannot be made, so it fails even if its settings pass.
func serve(t *testing.T, args ...string) (complaint string) {
	t.Helper()
	var output strings.Builder
	base := []string{"serve", "--data", filepath.Join(os.DevNull, "data"), "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--peer", "127.0.0.1:0"}
	if status := Main(append(base, args...), &output, &output); status != 1 {
		t.Errorf("%q: the exit status is %d", args, status)
	}
	return output.String()
}

func TestAFlagOverridesItsVariable(t *testing.T) {
	t.Setenv("SHOAL_ID_BLOCK", "many")
	if complaint := serve(t); !strings.Contains(complaint, `SHOAL_ID_BLOCK takes a whole number, not "many"`) {
		t.Errorf("got %q", complaint)
	}
	if complaint := serve(t, "--id-block", "8"); !strings.Contains(complaint, "cannot use the data folder") {
		t.Errorf("got %q", complaint)
	}
}

func TestASecretsFlagOverridesTheVariableOfItsOtherForm(t *testing.T) {
	file := filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(file, []byte("in the file\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("SHOAL_PASSWORD", "in the variable")
	t.Setenv("SHOAL_PASSWORD_FILE", file)
	for arg, want := range map[string]string{"--password=typed": "typed", "--password-file=" + file: "in the file", "--password=": "in the file", "--": ""} {
		var password secret
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		password.declare(flags, "password", "")
		if err := errors.Join(flags.Parse([]string{arg}), readEnvironment(flags)); err != nil {
			t.Fatal(err)
		}
		if got, err := password.read(); got != want || (err != nil) != (want == "") {
			t.Errorf("with %s the password is %q, %v", arg, got, err)
		}
	}
}

func TestAnUnknownVariableIsNamedButNeverShown(t *testing.T) {
	const warned = "a variable names no setting"
	for name, want := range map[string]string{
		"SHOAL_PASWORD":  "unknown variable SHOAL_PASWORD; rename it to SHOAL_PASSWORD, or unset it",
		"SHOAL_password": "rename it to SHOAL_PASSWORD,",
		"SHOAL_JION":     "rename it to SHOAL_JOIN,",
		"SHOAL_PEERS":    "rename it to SHOAL_PEER,",
		"SHOAL_ID-BLOCK": "rename it to SHOAL_ID_BLOCK,",
		"SHOAL_PORT":     warned,
		"SHOAL_HOME":     warned,
		"SHOAL_NODE":     warned, // near a variable of shoal import
		"SHOAL_ADDR":     "",
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv(name, "sesame")
			got := serve(t)
			wentOn := strings.Contains(got, "cannot use the data folder")
			if !strings.Contains(got, want) || strings.Contains(got, name) != (want != "") || wentOn != (want == "" || want == warned) || strings.Contains(got, "sesame") {
				t.Errorf("want %q, got %q", want, got)
			}
		})
	}
}

func TestAMistakenCommandSaysWhatToDo(t *testing.T) {
	web, gone := httptest.NewServer(http.NotFoundHandler()), httptest.NewServer(nil)
	defer web.Close()
	gone.Close()
	for args, want := range map[string]string{
		"start":              "Did you mean this?\n\tserve",
		"import people.csv":  `import takes only flags, not "people.csv"; see shoal import --help`,
		"cluster status":     `unknown command "status" for "shoal cluster"; see shoal cluster --help`,
		"cluster remove":     "the form is shoal cluster remove NAME; see",
		"cluster remove a b": "the form is shoal cluster remove NAME; see",
		"cluster recover":    "the form is shoal cluster recover NAME...; see",

		"ready --http " + gone.Listener.Addr().String():                     "start a node with shoal serve, or set --http",
		"ready --http " + web.Listener.Addr().String():                      "is not the HTTP address of a Shoal node",
		"import --graph g --nodes n --addr " + web.Listener.Addr().String(): "is not a client address",
	} {
		var output strings.Builder
		if status := Main(strings.Fields(args), &output, &output); status != 1 || !strings.Contains(output.String(), want) {
			t.Errorf("%q: want %q, got %q and status %d", args, want, &output, status)
		}
	}
}

func TestTheVersionIsACommandAndAFlag(t *testing.T) {
	for _, arg := range []string{"version", "--version"} {
		var output strings.Builder
		if status := Main([]string{arg}, &output, io.Discard); status != 0 || !strings.HasPrefix(output.String(), "shoal "+release+" (") {
			t.Errorf("%s gives %q and status %d", arg, &output, status)
		}
	}
}

func TestDataLossCannotBeAcceptedByAVariable(t *testing.T) {
	t.Setenv("SHOAL_ACCEPT_DATA_LOSS", "true")
	flags := recoverCommand().Flags()
	if err := readEnvironment(flags); err != nil || flags.Lookup("accept-data-loss").Value.String() != "false" {
		t.Errorf("it was accepted, or: %v", err)
	}
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]size{
		"512MiB": 512 << 20, "1.5gib": 3 << 29, "2GB": 2e9, "4Gi": 4 << 30, "64m": 64 << 20, "100": 100, "1 KiB": 1024,
		"": 0, "0": 0, "-1MiB": 0, "MiB": 0, "1PiB": 0, "1e9": 0, "1.2.3MB": 0, "99999999999TiB": 0,
	} {
		var got size
		if err := got.Set(text); got != want || (err == nil) != (want != 0) {
			t.Errorf("%q is %d, %v", text, got, err)
		}
	}
}

func TestStatusTable(t *testing.T) {
	got := formatStatus(&admin.Status{
		Cluster: "c1", IDBlock: 64, Replicas: 3,
		Members: []admin.Member{
			{Name: "a", Role: "all", Zone: "east", Address: "a:1", Up: true, State: "active", Replicas: 1, Leads: 1},
			{Name: "b", Role: "storage", Address: "b:1", State: "draining", Replicas: 1},
			{Name: "door", Role: "coordinator", Address: "door:1", Up: true, State: "active"},
		},
		Catalog: admin.Group{Replicas: []admin.Replica{{Node: "a", State: "voter"}, {Node: "b", State: "down"}}},
		Shards:  []admin.Group{{ID: 1, Leader: "a", Replicas: []admin.Replica{{Node: "a", State: "voter"}, {Node: "b", State: "voter", Lag: 7}}}},
		Graph:   &admin.Graph{Name: "g\n", Home: 1, Version: 2, Nodes: 3, Edges: 1, Shards: []admin.GraphShard{{Shard: 1, Nodes: 3}}},

		Problems: []string{"b does not answer"},
	})
	want := `Cluster c1: 1 problem. 1 shard, up to 3 replicas each, id block 64.

NAME  ROLE         ZONE  ADDRESS  STATE           REPLICAS  LEADS
a     all          east  a:1      up              1         1
b     storage      -     b:1      down, draining  1         0
door  coordinator  -     door:1   up              -         -

SHARD    LEADER  LAG  REPLICAS
catalog  none    0    a, b (down)
1        a       7    a, b (7 behind)

Graph "g\n": home shard 1, version 2, 3 nodes, 1 edge.

SHARD  NODES
1      3

Problems:
  b does not answer
`
	if got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}
