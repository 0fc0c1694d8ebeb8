package access

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func sha(password string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(password))) }

// hashes returns the passwords that ACL GETUSER shows.
func (c conn) hashes(user string) (hashes []string) {
	c.t.Helper()
	for _, hash := range c.must("ACL", "GETUSER", user).([]any)[3].([]any) {
		hashes = append(hashes, hash.(string))
	}
	return hashes
}

// expectForms checks a user's hashes, in order. The word salted stands for any slow hash.
func (c conn) expectForms(user string, want ...string) {
	c.t.Helper()
	got := regexp.MustCompile(`pbkdf2-sha256:600000:[0-9a-f]{32}:[0-9a-f]{64}`).ReplaceAllString(fmt.Sprint(c.hashes(user)), "salted")
	if got != fmt.Sprint(want) {
		c.t.Errorf("the passwords of %s are %s, want %s", user, got, want)
	}
}

func counter(t *testing.T, p *cluster.Process, password, name string) int {
	t.Helper()
	_, rest, _ := strings.Cut(call(t, p, "Bearer "+password, "/metrics", "").body, "\n"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	n, err := strconv.Atoi(text)
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return n
}

func TestPasswordsAreSaltedAtFormat2(t *testing.T) {
	t.Parallel()
	cl := cluster.Start(t, cluster.Single, "--password", operatorPassword, "--format", "1")
	home, door := cl.Processes()[0], cl.Add(cluster.Coordinator)
	awaitGossip(t, cl, home)
	c := logIn(t, home, "default")
	c.must("ACL", "SETUSER", "ann", "on", ">old")
	c.expectForms("ann", sha("old"))
	c.expectForms("default", sha(operatorPassword))
	wellFormed := "#pbkdf2-sha256:600000:" + strings.Repeat("0", 32) + ":" + sha("")
	if got := c.do("ACL", "SETUSER", "ann", wellFormed); !strings.Contains(got, "shoal cluster upgrade") {
		t.Errorf("at format 1, a slow hash gets %s", got)
	}

	if _, err := home.CLI("cluster", "upgrade", "--password", operatorPassword); err != nil {
		t.Fatal(err)
	}
	c.must("ACL", "SETUSER", "ann", ">new", ">new", "#"+sha("new"), "#"+sha("hashed"))
	c.expectForms("ann", sha("old"), "salted", sha("hashed"))
	for _, password := range []string{"old", "new", "hashed"} {
		dial(t, door).expect("OK", "AUTH", "ann", password)
	}
	for _, password := range []string{sha("new"), c.hashes("ann")[1]} {
		dial(t, door).expect(wrongPass, "AUTH", "ann", password)
	}
	c.must("ACL", "SETUSER", "ann", ">old", "!"+sha("new"), "<hashed")
	c.expectForms("ann", "salted")
	dial(t, door).expect(wrongPass, "AUTH", "ann", "new")

	// A script may run twice. Two users with one password have different hashes.
	anns := c.hashes("ann")[0]
	c.must("ACL", "SETUSER", "ann", "reset", "on", ">old")
	c.must("ACL", "SETUSER", "bo", "on", ">old")
	if again, bos := c.hashes("ann")[0], c.hashes("bo")[0]; again != anns || bos == anns {
		t.Errorf("ann had %s and has %s, and bo has %s", anns, again, bos)
	}

	// A hash can be copied, and a password that is there in several forms is removed in all.
	c.must("ACL", "SETUSER", "copy", "on", "#"+anns)
	dial(t, door).expect("OK", "AUTH", "copy", "old")
	c.must("ACL", "SETUSER", "copy", "!"+anns, "#"+sha("old"), "#"+anns, "#"+c.hashes("bo")[0])
	c.expectForms("copy", sha("old"), "salted", "salted")
	c.must("ACL", "SETUSER", "copy", "<old")
	c.expectForms("copy")
	dial(t, door).expect(wrongPass, "AUTH", "copy", "old")

	// Every process shows the same hash for default, and takes each way of saying what default is.
	c.expectForms("default", "salted")
	other := logIn(t, door, "default")
	if here, there := c.hashes("default")[0], other.hashes("default")[0]; here != there {
		t.Errorf("default has %s and %s", here, there)
	}
	for _, password := range []string{"#" + c.hashes("default")[0], "#" + sha(operatorPassword), ">" + operatorPassword} {
		other.expect("OK", "ACL", "SETUSER", "default", password)
		other.expect("OK", "ACL", "SETUSER", "default", "reset", "on", password, "~*", "&*", "+@all")
	}
	other.expect("ERR The 'default' user cannot be changed", "ACL", "SETUSER", "default", "#"+anns)
}

// All clients here have one address, as they have behind a load balancer.
func TestFailedLoginsAreSlowedAndKeepNobodyOut(t *testing.T) {
	t.Parallel()
	cl := cluster.Start(t, cluster.Single, "--password", operatorPassword)
	home, door := cl.Processes()[0], cl.Add(cluster.Coordinator)
	awaitGossip(t, cl, home)
	logIn(t, home, "default").setUser("ann", "~* +@all")

	const guessers = 12
	stop := make(chan struct{})
	var guessing sync.WaitGroup
	began := time.Now()
	for i := range guessers {
		c, user := dial(t, door), []string{"ann", "default", "nobody"}[i%3]
		guessing.Go(func() {
			for n := 0; ; n++ {
				select {
				case <-stop:
					return
				default:
				}
				if guess := fmt.Sprint("guess-", i, "-", n); i%2 == 0 {
					c.expect(wrongPass, "AUTH", user, guess)
				} else {
					call(t, door, basic(user+":"+guess), "/v1/graphs", "").is(http.StatusUnauthorized, "")
				}
			}
		})
	}
	finish := sync.OnceFunc(func() {
		close(stop)
		guessing.Wait()
	})
	defer finish()
	cluster.Eventually(t, "the guessers are throttled", func() error {
		if n := counter(t, door, operatorPassword, "shoal_logins_throttled_total"); n < guessers {
			return fmt.Errorf("%d logins were", n)
		}
		return nil
	})
	for range 20 {
		for _, user := range []string{"ann", "default"} {
			logIn(t, door, user)
			call(t, door, as(user), "/v1/graphs", "").is(http.StatusOK, "")
		}
	}
	finish()

	// A slow machine only makes the guesses fewer.
	const tolerated = 10
	most := 2*tolerated + guessers*int(1+time.Since(began).Seconds())
	if failed := counter(t, door, operatorPassword, "shoal_logins_failed_total"); failed > most {
		t.Errorf("%d guesses were answered in %v", failed, time.Since(began))
	}
}
