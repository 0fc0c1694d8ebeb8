// Package deploy tests what is in deploy/ without Docker, Kubernetes or a running systemd.
// It reads their files, and starts the same commands, with the same settings, as processes on loopback.
package deploy

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	respPort = ":6379"
	httpPort = ":7379"
)

func needPrograms(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("install %s", program)
		}
	}
}

func readFile(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(cluster.Root(t), name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
		t.Fatal(err)
	}
}

func expect(holds bool, otherwise string) error {
	if !holds {
		return errors.New(otherwise)
	}
	return nil
}

// loopbackHosts gives each name a loopback address of its own, so that all may use the usual ports.
func loopbackHosts(t *testing.T, names []string) map[string]string {
	// No other test has this port, so none has the network that is named after it.
	_, text, _ := net.SplitHostPort(cluster.FreeAddr(t))
	port, _ := strconv.Atoi(text)
	hosts := map[string]string{}
	for i, name := range names {
		hosts[name] = fmt.Sprintf("127.%d.%d.%d", port>>8, port&255, i+1)
	}
	probe, err := net.Listen("tcp", hosts[names[0]]+":0")
	if err != nil {
		t.Skipf("this system has no loopback addresses but 127.0.0.1: %v", err)
	}
	probe.Close()
	return hosts
}

// onLoopback replaces the hosts in a setting of the host self by their loopback addresses.
func onLoopback(t *testing.T, hosts map[string]string, self, setting string) string {
	return regexp.MustCompile(`[\w.]+:\d+`).ReplaceAllStringFunc(setting, func(address string) string {
		host, port, _ := net.SplitHostPort(address)
		if host == "0.0.0.0" || host == "127.0.0.1" {
			host = self
		}
		if hosts[host] == "" {
			t.Fatalf("%s, in the settings of %s, names no host", address, self)
		}
		return net.JoinHostPort(hosts[host], port)
	})
}

// connect returns go-redis with its defaults, retries included, but with time enough for a busy machine.
func connect(t *testing.T, addr, password string) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: addr, Password: password, ReadTimeout: cluster.Patience})
	t.Cleanup(func() { client.Close() })
	return client
}

type status struct {
	Members []struct{ Name, Role string }
	Shards  []struct {
		Replicas []struct {
			Node    string
			Applied uint64
		}
	}
}

func readStatus(t *testing.T, client *redis.Client) (s status) {
	text, err := client.Do(t.Context(), "SHOAL", "STATUS").Text()
	if err != nil || json.Unmarshal([]byte(text), &s) != nil {
		t.Fatal(text, err)
	}
	return s
}

func checkLayout(t *testing.T, client *redis.Client) {
	cluster.Eventually(t, "the layout is spread", func() error {
		s, counts := readStatus(t, client), map[string]int{}
		for _, member := range s.Members {
			counts[member.Role]++
		}
		for _, shard := range s.Shards {
			counts[fmt.Sprint("shards of ", len(shard.Replicas))]++
		}
		return expect(reflect.DeepEqual(counts, map[string]int{"coordinator": 2, "storage": 5, "shards of 3": 10}), fmt.Sprint("it has ", counts))
	})
}

// checkLogin checks that both client ports serve with the password, and if there is one, only with it.
func checkLogin(t *testing.T, respAddr, httpAddr, password string) {
	if err := postQuery(t, httpAddr, password, "login", "CREATE ()"); err != nil {
		t.Error(err)
	}
	if rows := cluster.MustQuery(t, connect(t, respAddr, password), "login", "MATCH (n) RETURN count(n)"); rows[0][0] != int64(1) {
		t.Errorf("RESP counts %v of the node made over HTTP", rows)
	}
	if code, body, err := fetch(t, "http://"+httpAddr+"/", "", nil); code != http.StatusOK || !strings.Contains(body, "<html") {
		t.Errorf("the console: %d, %v: %.100s", code, err, body)
	}
	if password != "" {
		checkClosed(t, respAddr, httpAddr)
	}
}

func checkClosed(t *testing.T, respAddr, httpAddr string) {
	for guess, want := range map[string]string{"": "NOAUTH", "wrong": "WRONGPASS"} {
		if err := connect(t, respAddr, guess).Do(t.Context(), "SHOAL", "STATUS").Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s with the password %q: %v", respAddr, guess, err)
		}
		for _, path := range []string{"/v1/graphs", "/metrics", "/debug/pprof/"} {
			if code, _, err := fetch(t, "http://"+httpAddr+path, guess, nil); code != http.StatusUnauthorized {
				t.Errorf("%s%s with the password %q: %d, %v", httpAddr, path, guess, code, err)
			}
		}
	}
}
