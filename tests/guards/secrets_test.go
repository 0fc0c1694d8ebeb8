package guards

import (
	"encoding/base64"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// A coordinator of one's own would ask for no password, and could read everything.
func TestThePeerPortIsNoWayRoundThePassword(t *testing.T) {
	t.Parallel()
	for name, guard := range map[string][]string{"a password alone": nil, "a secret": {"--cluster-secret", "only for nodes"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := cluster.New(t)
			owner := c.Add(cluster.All, append(guard, "--password", password)...)
			attempts := [][]string{nil, {"--insecure"}, {"--password", "guess"}, {"--cluster-secret", "guess"}}
			if guard != nil {
				attempts = append(attempts, []string{"--password", password})
			}
			for _, flags := range attempts {
				intruder := c.Define(cluster.Coordinator, flags...)
				if intruder.Start(); intruder.Wait() == nil {
					t.Errorf("%q: it ended well", flags)
				}
				expect(t, intruder.Log(), "cluster secret")
			}
			// Nor does a process that has the secret, and whose password was forgotten.
			secret := password
			if guard != nil {
				secret = guard[1]
			}
			for _, role := range []cluster.Role{cluster.Coordinator, cluster.Storage} {
				open := c.Define(role, "--cluster-secret", secret, "--insecure")
				open.Join = []*cluster.Process{owner}
				if open.Start(); open.Wait() == nil {
					t.Errorf("a %s with no password ended well", role)
				}
				expect(t, open.Log(), "give every node the same --password")
			}
			if status := run(owner, "status", "--password", password); strings.Contains(status, "coordinator") {
				t.Errorf("an intruder is a member:\n%s", status)
			}
			c.Add(cluster.Coordinator, append(guard, "--password", password)...)
		})
	}
}

func TestNoSecretIsShownOrStored(t *testing.T) {
	t.Parallel()
	const secret, users, wrong = "cluster-secret-91c2", "users-password-55d0", "mistyped-password-0b1e"
	c := cluster.New(t, "--password", password, "--cluster-secret", secret, "--log-level", "debug")
	storage, p := c.Add(cluster.Storage), c.Add(cluster.Coordinator)
	web, admin := new(http.Transport), dial(t, p.Addr).logIn()
	expect(t, admin.do("ACL", "SETUSER", "ann", "on", ">"+users, "~*", "+@all"), "+OK")
	expect(t, dial(t, p.Addr).do("AUTH", "ann", users), "+OK")
	shown := []string{
		dial(t, p.Addr).do("AUTH", wrong), dial(t, p.Addr).do("AUTH", "ann", wrong), dial(t, p.Addr).do("AUTH", wrong, "ann"),
		dial(t, p.Addr).do("HELLO", "3", "AUTH", "ann", wrong), dial(t, p.Addr).say("AUTH '" + wrong + "\r\n"),
		admin.do("ACL", "SETUSER", "ann", "<"+wrong), fetch(t, web, "http://"+p.HTTP+"/v1/graphs", wrong, ""),
		run(p, "status", "--password", wrong), run(p, "status", "--json", "--user", "ann", "--password", users),
	}
	admin.do("INFO", "everything")
	admin.say("GRAPH.CONFIG GET *\r\nACL LIST\r\nACL GETUSER ann\r\nGRAPH.INFO\r\nQUIT\r\n")
	shown = append(shown, admin.rest())
	for _, process := range c.Processes() {
		for _, path := range []string{"/metrics", "/debug/pprof/", "/debug/pprof/goroutine?debug=2", "/debug/pprof/heap?debug=1", "/debug/pprof/cmdline", "/v1/status"} {
			url := "http://" + process.HTTP + path
			expect(t, fetch(t, web, url, "", ""), "401")
			expect(t, fetch(t, web, url, wrong, ""), "401")
			got := fetch(t, web, url, password, "")
			if shown = append(shown, got); !strings.HasSuffix(path, "cmdline") {
				expect(t, got, "200 OK")
			}
		}
	}
	p.Stop()
	storage.Stop()
	shown = append(shown, p.Log(), storage.Log())
	must(t, filepath.WalkDir(storage.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var content []byte
			content, err = os.ReadFile(path)
			shown = append(shown, string(content))
		}
		return err
	}))
	for _, text := range shown {
		for _, hidden := range []string{password, secret, users, wrong} {
			for _, form := range []string{hidden, base64.RawStdEncoding.EncodeToString([]byte(hidden[:15]))} {
				if at := strings.Index(text, form); at >= 0 {
					t.Errorf("%s shows in %.300q", hidden, text[max(0, at-150):])
				}
			}
		}
	}
}
