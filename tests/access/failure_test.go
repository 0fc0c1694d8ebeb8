package access

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestUsersThroughFailures(t *testing.T) {
	t.Parallel()
	cl := cluster.Start(t, cluster.Trio, "--password", operatorPassword)
	stale := catalogLeader(t, cl)
	others := slices.DeleteFunc(cl.Processes(), func(p *cluster.Process) bool { return p == stale })
	operator := logIn(t, others[0], "default")
	operator.setUser("kept", "+ping")
	operator.setUser("gone", "~* +@all")
	operator.setUser("reborn", "~* +@all")

	// Changes that race through every coordinator are all kept.
	const changes = 8
	var racers sync.WaitGroup
	for _, p := range cl.Processes() {
		c := logIn(t, p, "default")
		racers.Go(func() {
			for i := range changes {
				c.expect("OK", "ACL", "SETUSER", "kept", fmt.Sprint("~", p.Name, "-", i))
			}
		})
	}
	racers.Wait()
	kept := operator.do("ACL", "GETUSER", "kept")
	if strings.Count(kept, "~") != 3*changes {
		t.Errorf("the user is %s", kept)
	}

	// The catalog's leader misses a user's end and rebirth, and ends the old logins once it is back.
	old := logIn(t, stale, "reborn")
	stale.Pause()
	retry(operator, "ACL", "DELUSER", "reborn")
	retry(operator, "ACL", "SETUSER", "reborn", "on", "nopass", "+ping")
	stale.Resume()
	old.expectClosed()

	// A process starts alone, with a user in its folder who has been deleted since.
	stale.Kill()
	retry(operator, "ACL", "DELUSER", "gone")
	cl.Kill()
	stale.Start()
	stale.Await("serving", func() error {
		_, err := stale.CLI("status", "--password", operatorPassword)
		return err
	})
	dial(t, stale).expect("LOADING", "AUTH", "gone", userPassword)
	call(t, stale, as("gone"), "/v1/graphs", "").is(http.StatusServiceUnavailable, "has not learnt the users")
	logIn(t, stale, "default").expect("LOADING", "ACL", "LIST")

	cl.Start()
	dial(t, stale).expect(wrongPass, "AUTH", "gone", userPassword)
	logIn(t, stale, "default").expect(kept, "ACL", "GETUSER", "kept")

	// Users log in while the catalog has no majority, and outlast its recovery.
	others[0].Kill()
	others[1].Kill()
	logIn(t, stale, "kept").expect("PONG", "PING")
	if _, err := stale.CLI("cluster", "recover", others[0].Name, others[1].Name, "--accept-data-loss", "--password", operatorPassword); err != nil {
		t.Fatal(err)
	}
	late := cl.Add(cluster.Coordinator)
	logIn(t, late, "default").expect(kept, "ACL", "GETUSER", "kept")
	dial(t, late).expect(wrongPass, "AUTH", "gone", userPassword)

	cl.Kill()
	for _, p := range cl.Storage() {
		written := append(readAll(t, p.Dir), p.Log()...)
		if !bytes.Contains(written, []byte("reborn")) || bytes.Contains(written, []byte(userPassword)) || bytes.Contains(written, []byte(operatorPassword)) {
			t.Errorf("the folder and the log of %s lack the users, or have a password", p.Name)
		}
	}
}

// retry repeats a command that is harmless to repeat, since an election may outlast it.
func retry(c conn, words ...string) {
	cluster.Eventually(c.t, "the users are changed", func() error {
		_, err := c.send(words...)
		return err
	})
}

func catalogLeader(t *testing.T, cl *cluster.Cluster) (leader *cluster.Process) {
	c := logIn(t, cl.Processes()[0], "default")
	cluster.Eventually(t, "the catalog has a leader", func() error {
		var status struct{ Catalog struct{ Leader string } }
		err := json.Unmarshal([]byte(c.do("SHOAL", "STATUS")), &status)
		for _, p := range cl.Processes() {
			if leader = p; p.Name == status.Catalog.Leader {
				return nil
			}
		}
		return errors.Join(errors.New("it has none"), err)
	})
	return leader
}

func readAll(t *testing.T, dir string) (all []byte) {
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		all = append(all, content...)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func TestAnOpenProcessSaysThatUsersDoNotCloseIt(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single).Processes()[0]
	c := dial(t, p)
	c.expect("ERR The 'default' user cannot be changed", "ACL", "SETUSER", "default", ">"+operatorPassword)
	c.setUser("ann", "+ping")
	if !strings.Contains(p.Log(), "users keep nobody out") {
		t.Error("the log has no warning")
	}
	// Whoever does log in is held to the rules.
	logIn(t, p, "ann").expect("NOPERM", "GRAPH.LIST")
	call(t, p, as("ann"), "/v1/graphs", "").is(http.StatusForbidden, "graph.LIST")
	call(t, p, basic("ann:wrong"), "/v1/graphs", "").is(http.StatusUnauthorized, "")
	call(t, p, "", "/debug/pprof/", "", "Host", "rebound.example").is(http.StatusForbidden, "localhost")
}
