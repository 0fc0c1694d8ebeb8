package bench

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
	"github.com/shoal-graph/shoal/tests/reply"
)

// server is a database under measurement: one process, or a cluster.
type server struct {
	t    testing.TB
	name string
	// addrs take the queries, and members are all the processes.
	addrs    []string
	members  []*redis.Client
	client   *redis.Client
	users    int
	sequence atomic.Int64
}

func newServer(t testing.TB, name string, users int, addrs, members []string) *server {
	s := &server{t: t, name: name, addrs: addrs, users: users}
	for _, addr := range members {
		s.members = append(s.members, cluster.NewClient(t, addr))
	}
	s.client = redis.NewClient(&redis.Options{Addr: addrs[0], Protocol: 2, MaxRetries: -1, ReadTimeout: requestLimit})
	t.Cleanup(func() { s.client.Close() })
	return s
}

func shoalServer(t testing.TB, c *cluster.Cluster, users int) *server {
	var addrs, members []string
	for _, p := range c.Coordinators() {
		addrs = append(addrs, p.Addr)
	}
	for _, p := range c.Processes() {
		members = append(members, p.Addr)
	}
	return newServer(t, "Shoal", users, addrs, members)
}

func (s *server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatalf("%s: %v", s.name, err)
	}
}

func (s *server) dial(i int) *conn {
	c, err := dial(s.addrs[i%len(s.addrs)])
	s.must(err)
	s.must(c.SetDeadline(time.Now().Add(requestLimit)))
	return c
}

// load returns the time spent waiting for the server, which leaves out generating the graph.
func (s *server) load(seed uint64) (spent time.Duration) {
	c := s.dial(0)
	defer c.Close()
	// The queries are made beforehand, so that the server gets no idle time between them.
	for _, query := range slices.Collect(socialGraph(s.users, seed)) {
		text, start := []byte(query), time.Now()
		s.must(errors.Join(c.SetDeadline(start.Add(requestLimit)), c.query(graphName, text)))
		spent += time.Since(start)
	}
	return spent
}

func (s *server) rows(query string) [][]any {
	result, err := reply.Query(s.t.Context(), s.client, graphName, query)
	s.must(err)
	return result.Rows
}

func (s *server) count(query string) int64 {
	n, _ := s.rows(query)[0][0].(int64)
	return n
}

// info returns a number of INFO from each process, or 0 where there is none.
func (s *server) info(field string) []int64 {
	var numbers []int64
	for _, member := range s.members {
		text, err := member.Info(s.t.Context()).Result()
		s.must(err)
		numbers = append(numbers, findNumber(text, field+":"))
	}
	return numbers
}

func findNumber(text, label string) int64 {
	match := regexp.MustCompile(`(?m)^` + label + `\s*(\d+)`).FindStringSubmatch(text)
	if match == nil {
		return 0
	}
	n, _ := strconv.ParseInt(match[1], 10, 64)
	return n
}

func (s *server) total(field string) (sum int64) {
	for _, n := range s.info(field) {
		sum += n
	}
	return sum
}

// memory sums a line of /proc/PID/status, such as VmRSS, in MiB.
func (s *server) memory(line string) (mib int64) {
	for _, pid := range s.info("process_id") {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		s.must(err)
		mib += findNumber(string(status), line+":") >> 10
	}
	return mib
}

// round is what one server did in one stretch of load.
type round struct {
	latencies []time.Duration
	writes    int64
	elapsed   time.Duration
}

func (r round) rate() float64 { return float64(len(r.latencies)) / r.elapsed.Seconds() }

func (s *server) values(seed, stream uint64) *values {
	return &values{random: rand.New(rand.NewPCG(seed, stream)), users: s.users, sequence: &s.sequence}
}

// run sends a class over some connections, each with one request in flight, until stop says so.
func (s *server) run(queries []*template, conns []*conn, seed uint64, stop func(elapsed time.Duration) bool) (round, error) {
	rounds, errs := make([]round, len(conns)), make([]error, len(conns))
	var clients sync.WaitGroup
	start := time.Now()
	for i, c := range conns {
		clients.Go(func() {
			v, own := s.values(seed, uint64(i)), round{}
			var text []byte
			errs[i] = c.SetDeadline(start.Add(requestLimit))
			for n := i; errs[i] == nil && !stop(own.elapsed); n++ {
				t := queries[n%len(queries)]
				text = v.appendQuery(text[:0], t)
				sent := time.Since(start)
				if errs[i] = c.query(graphName, text); t.writes {
					own.writes++
				}
				own.elapsed = time.Since(start)
				own.latencies = append(own.latencies, own.elapsed-sent)
			}
			rounds[i] = own
		})
	}
	clients.Wait()
	var all round
	for _, r := range rounds {
		all = round{append(all.latencies, r.latencies...), all.writes + r.writes, max(all.elapsed, r.elapsed)}
	}
	return all, errors.Join(errs...)
}

// connect opens connections, dealt over the server's addresses. The caller closes them with the function.
func (s *server) connect(n int) ([]*conn, func()) {
	conns := make([]*conn, n)
	for i := range conns {
		conns[i] = s.dial(i)
	}
	return conns, func() {
		for _, c := range conns {
			c.Close()
		}
	}
}

func after(limit time.Duration) func(time.Duration) bool {
	return func(elapsed time.Duration) bool { return elapsed >= limit }
}

func percentile(latencies []time.Duration, p float64) time.Duration {
	slices.Sort(latencies)
	return latencies[int(p*float64(len(latencies)-1))]
}
