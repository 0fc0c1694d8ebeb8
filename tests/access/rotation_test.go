package access

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	nextPassword = "the-next-password"
	reread       = `msg="the secrets were read again" changed=true`
	kept         = "the secrets stay as they were"
)

// keyFiles is the folder with one process's secrets.
type keyFiles struct {
	t   *testing.T
	dir string
}

// giveKeyFiles has a process read a flag's secret from a file of that name.
func giveKeyFiles(t *testing.T, p *cluster.Process, secrets map[string]string) keyFiles {
	k := keyFiles{t, t.TempDir()}
	for flag, secret := range secrets {
		k.set(flag, secret, "")
		p.Flags = append(p.Flags, "--"+flag+"-file", filepath.Join(k.dir, flag))
	}
	return k
}

func (k keyFiles) set(flag, secret, extra string) {
	path := filepath.Join(k.dir, flag)
	err := errors.Join(os.WriteFile(path, []byte(secret+"\n"), 0o600), os.RemoveAll(path+".extra"))
	if extra != "" {
		err = errors.Join(err, os.WriteFile(path+".extra", []byte(extra+"\n"), 0o600))
	}
	if err != nil {
		k.t.Fatal(err)
	}
}

// hangUp sends SIGHUP, and waits for one more log line that has this text.
func hangUp(t *testing.T, p *cluster.Process, text string) {
	t.Helper()
	before := strings.Count(p.Log(), text)
	if err := syscall.Kill(p.PID(), syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	p.Await("told of "+text, func() error {
		if strings.Count(p.Log(), text) == before {
			return errors.New("the log has no such line")
		}
		return nil
	})
}

// traffic logs in anew, writes and reads, over and over, through each process that is not resting. Any failure fails the test.
type traffic struct {
	t *testing.T
	// mu is held for reading by each round, and guards password and resting.
	mu       sync.RWMutex
	password string
	resting  *cluster.Process
	rounds   map[*cluster.Process]*atomic.Int64
	stop     func()
}

func startTraffic(t *testing.T, cl *cluster.Cluster) *traffic {
	f := &traffic{t: t, password: operatorPassword, rounds: map[*cluster.Process]*atomic.Int64{}}
	var stopped atomic.Bool
	var clients sync.WaitGroup
	for _, p := range cl.Coordinators() {
		rounds := new(atomic.Int64)
		f.rounds[p] = rounds
		clients.Go(func() {
			for !stopped.Load() && !t.Failed() {
				f.round(p, rounds)
			}
		})
	}
	f.stop = func() {
		stopped.Store(true)
		clients.Wait()
	}
	t.Cleanup(f.stop)
	return f
}

func (f *traffic) round(p *cluster.Process, rounds *atomic.Int64) {
	time.Sleep(10 * time.Millisecond) // This paces the load.
	f.mu.RLock()
	defer f.mu.RUnlock()
	if p == f.resting {
		return
	}
	client := redis.NewClient(&redis.Options{Addr: p.Addr, Password: f.password, Protocol: 2, MaxRetries: -1, ReadTimeout: cluster.Patience})
	defer client.Close()
	if _, err := cluster.Query(f.t.Context(), client, p.Name, "CREATE ()"); err != nil {
		f.t.Errorf("a write through %s: %v", p.Name, err)
	}
	count := fmt.Sprintf("%d nodes", rounds.Add(1))
	call(f.t, p, "Bearer "+f.password, "/v1/graphs/"+p.Name+"/query", cypher("MATCH (n) RETURN count(n) + ' nodes'")).is(http.StatusOK, strconv.Quote(count))
}

func (f *traffic) change(edit func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	edit()
}

// awaitRounds waits until every client has been through a few more rounds.
func (f *traffic) awaitRounds() {
	for p, rounds := range f.rounds {
		goal := rounds.Load() + 3
		cluster.Eventually(f.t, "queries go through "+p.Name, func() error {
			if rounds.Load() < goal && !f.t.Failed() {
				return errors.New("too few have")
			}
			return nil
		})
	}
}

// steps are those of the manual, as a secret and its extra.
func steps(old, next string) [3][2]string { return [3][2]string{{old, next}, {next, old}, {next, ""}} }

func TestSecretsAreRotatedUnderTraffic(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		name      string
		layout    cluster.Layout
		hasSecret bool
		restart   bool
	}{
		{name: "the password alone, on single", layout: cluster.Single},
		{name: "the password alone, on trio", layout: cluster.Trio},
		{name: "both, on spread", layout: cluster.Spread, hasSecret: true},
		{name: "both, by restarts of trio", layout: cluster.Trio, hasSecret: true, restart: true},
	} {
		t.Run(test.name, func(t *testing.T) {
			before := map[string]string{"password": operatorPassword}
			after := map[string]string{"password": nextPassword}
			if test.hasSecret {
				before["cluster-secret"] = "the-old-secret"
				after["cluster-secret"] = "the-next-secret"
			}
			cl := cluster.Plan(t, test.layout, "--id-block", "1")
			files := map[*cluster.Process]keyFiles{}
			for _, p := range cl.Processes() {
				files[p] = giveKeyFiles(t, p, before)
			}
			cl.Start()
			door := cl.Coordinators()[0]
			awaitGossip(t, cl, door)

			f := startTraffic(t, cl)
			for step := range 3 {
				for _, p := range cl.Processes() {
					for flag := range before {
						pair := steps(before[flag], after[flag])[step]
						files[p].set(flag, pair[0], pair[1])
					}
					if test.restart {
						f.change(func() { f.resting = p })
						p.Stop()
						p.Restart()
						f.change(func() { f.resting = nil })
					} else {
						hangUp(t, p, reread)
					}
					f.awaitRounds()
				}
				if step == 0 {
					f.change(func() { f.password = nextPassword })
					f.awaitRounds()
					if counter(t, door, operatorPassword, "shoal_logins_extra_password_total") == 0 {
						t.Error("no login with the extra password was counted")
					}
				}
			}

			dial(t, door).expect(wrongPass, "AUTH", operatorPassword)
			stale := cl.Define(cluster.Coordinator)
			giveKeyFiles(t, stale, before)
			stale.Start()
			if stale.Wait() == nil || !strings.Contains(stale.Log(), "different cluster secrets") {
				t.Errorf("a process with the old secrets was not refused:\n%s", stale.Log())
			}
			fresh := cl.Define(cluster.Coordinator)
			giveKeyFiles(t, fresh, after)
			fresh.Start()
			fresh.WaitReady()
			f.awaitRounds()
			f.stop()
		})
	}
}

func TestAChangeThatWouldCutAProcessOffIsRefused(t *testing.T) {
	t.Parallel()
	cl := cluster.Plan(t, cluster.Single)
	p := cl.Processes()[0]
	files := giveKeyFiles(t, p, map[string]string{"password": "the-first-password"})
	cl.Start()

	// A node that is alone needs no steps.
	files.set("password", operatorPassword, "")
	hangUp(t, p, reread)
	cl.Add(cluster.Coordinator, "--password", operatorPassword)
	awaitGossip(t, cl, p)

	for complaint, secrets := range map[string][][2]string{
		"would cut this node off": {{nextPassword, ""}, {nextPassword, operatorPassword}},
		"is empty":                {{"", nextPassword}},
		"white space":             {{operatorPassword, nextPassword + " "}},
	} {
		for _, pair := range secrets {
			files.set("password", pair[0], pair[1])
			hangUp(t, p, complaint)
		}
	}
	if n := strings.Count(p.Log(), kept); n != 4 {
		t.Errorf("%d changes were refused:\n%s", n, p.Log())
	}
	dial(t, p).expect(wrongPass, "AUTH", nextPassword)
	logIn(t, p, "default")
}
