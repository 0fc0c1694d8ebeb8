package faults

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/tests/cluster"
)

// resendsAfter is when go-redis and redis-py, with their defaults, send a command again. Shoal aims at half a second before.
const resendsAfter = 5 * time.Second

// inTime calls each request at the same time, and returns a complaint for every one that was late or gave the wrong words.
func inTime(limit time.Duration, requests ...request) (complaints []string) {
	var mu sync.Mutex
	var running sync.WaitGroup
	for _, r := range requests {
		running.Go(func() {
			began := time.Now()
			err := r.send()
			took := time.Since(began)
			isRight := err != nil && slices.ContainsFunc(r.words, func(words string) bool { return strings.Contains(err.Error(), words) })
			if took > limit || !isRight {
				mu.Lock()
				defer mu.Unlock()
				complaints = append(complaints, fmt.Sprintf("%s gave %v after %v, not one of %q", r.name, err, took, r.words))
			}
		})
	}
	running.Wait()
	return complaints
}

// request is something that must fail with one of some words.
type request struct {
	name  string
	words []string
	send  func() error
}

func commandRequest(p *cluster.Process, words []string, command ...any) request {
	client := p.Client()
	return request{fmt.Sprintf("the command %v", command), words, func() error { return client.Do(context.Background(), command...).Err() }}
}

// post sends a query over HTTP, and returns the reply's status and body. Headers are pairs of a name and a value.
func post(p *cluster.Process, path, body string, headers ...string) (status int, reply string, err error) {
	r, err := http.NewRequest(http.MethodPost, "http://"+p.HTTP+path, strings.NewReader(body))
	if err != nil {
		return 0, "", err
	}
	r.Close = true
	r.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(headers); i += 2 {
		r.Header.Add(headers[i], headers[i+1])
	}
	response, err := (&http.Client{Timeout: cluster.Patience}).Do(r)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return response.StatusCode, string(text), err
}

// untilNoComplaint repeats a timed experiment, since a stall of the machine can spoil one.
func untilNoComplaint(t *testing.T, experiment func() []string) {
	t.Helper()
	var complaints []string
	for range 3 {
		complaints = experiment()
		if len(complaints) == 0 {
			return
		}
		t.Log(strings.Join(complaints, "\n"))
	}
	t.Errorf("violation: %s", strings.Join(complaints, "\n"))
}

func TestEveryRequestIsAnsweredBeforeItsClientResends(t *testing.T) {
	t.Parallel()
	w, _, _ := startCounter(t)
	p := w.cluster.Define(cluster.Coordinator)
	w.enrol(p)
	w.recover()
	notDone, noLeader := []string{saidNotApplied, saidUnknown}, []string{"has no leader"}
	many := func(name string, pipelined func(context.Context, func(redis.Pipeliner) error) ([]redis.Cmder, error)) request {
		return request{name, notDone, func() error {
			_, err := pipelined(context.Background(), func(pipe redis.Pipeliner) error {
				for _, graph := range []string{"g", "new", "g", "newer"} {
					pipe.Do(context.Background(), "GRAPH.QUERY", graph, increment)
				}
				return nil
			})
			return err
		}}
	}
	untilNoComplaint(t, func() []string {
		w.recover()
		before := eventually(t, p, readCounter)[0][0].(int64)
		defaults := redis.NewClient(&redis.Options{Addr: p.Addr})
		defer defaults.Close()
		must(t, defaults.Ping(t.Context()).Err())
		requests := []request{
			{"go-redis on its defaults", notDone, func() error {
				return defaults.Do(context.Background(), "GRAPH.QUERY", "g", "MATCH (c:Counter) SET c.n = c.n + 1000").Err()
			}},
			commandRequest(p, noLeader, "GRAPH.LIST"),
			commandRequest(p, []string{saidNotApplied}, "GRAPH.QUERY", "unknown", "CREATE ()"),
			commandRequest(p, notDone, "GRAPH.CONFIG", "SET", "RESULTSET_SIZE", 1000),
			commandRequest(p, notDone, "RENAME", "absent", "other"),
			many("a pipeline", p.Client().Pipelined),
			many("EXEC", p.Client().TxPipelined),
			{"HTTP", notDone, func() error {
				status, reply, err := post(p, "/v1/graphs/g/query", `{"query": "CREATE ()"}`)
				return fmt.Errorf("%d %s (%w)", status, reply, err)
			}},
		}
		for range 4 { // They share tickets.
			requests = append(requests, commandRequest(p, noLeader, "GRAPH.RO_QUERY", "g", readCounter))
		}
		for _, storage := range w.storage() {
			storage.Pause()
		}
		outageEnds := time.Now().Add(6 * time.Second)
		ended := make(chan []string)
		go func() { ended <- inTime(resendsAfter-300*time.Millisecond, requests...) }()
		time.Sleep(time.Until(outageEnds))
		w.mend()
		complaints := <-ended
		w.recover()
		if added := eventually(t, p, readCounter)[0][0].(int64) - before; added >= 2000 {
			complaints = append(complaints, "go-redis applied its write twice")
		}
		return complaints
	})
}

func TestLongWriteAndThoseBehindItAreNotCutOff(t *testing.T) {
	t.Parallel()
	const endless = "MATCH (c:Counter) UNWIND range(1, 100000) AS a UNWIND range(1, 100000) AS b WITH c, max(a * b % 7) AS m SET c.n = m"
	const logged = "a write has held its graph for long"
	w := startWorld(t, cluster.Single, "--patience=1s")
	p := w.members[0]
	query(t, p, "g", "CREATE (:Counter {n: 0})")
	holder := cluster.NewClient(t, p.Addr)
	ended := make(chan error, 1)
	go func() { ended <- holder.Do(context.Background(), "GRAPH.QUERY", "g", endless).Err() }()
	cluster.Eventually(t, "the long write runs", func() error {
		if !w.runsQuery(p) {
			return fmt.Errorf("%s runs no query", p.Name)
		}
		return nil
	})
	behind := begin(t.Context(), p, increment)
	cluster.Eventually(t, "the long write is logged", func() error {
		if w.logged(logged) == 0 {
			return fmt.Errorf("the log lacks %q", logged)
		}
		return nil
	})
	if len(ended) > 0 || len(behind) > 0 {
		t.Fatal("a write was answered while the long one should be running")
	}
	must(t, holder.Close())
	if a := <-behind; a.err != nil || a.rows[0][0] != int64(1) {
		t.Errorf("the write that waited for its turn gave %v", a)
	}
}

func TestWaitForAHungDiskEndsTruthfully(t *testing.T) {
	needStrace(t)
	t.Parallel()
	w := startWorld(t, cluster.Single)
	p := w.members[0]
	query(t, p, "g", "CREATE (:Counter {n: 0})")
	query(t, p, "h", "CREATE (:Counter {n: 0})")
	untilNoComplaint(t, func() []string {
		eventually(t, p, "MATCH (c:Counter) SET c.n = 0")
		w.hangDisk(p)
		unknown, notApplied := []string{saidUnknown}, []string{saidNotApplied}
		patient := make(chan []string)
		go func() { patient <- inTime(resendsAfter, commandRequest(p, unknown, "GRAPH.QUERY", "h", increment)) }()
		complaints := inTime(2*time.Second,
			commandRequest(p, unknown, "GRAPH.QUERY", "g", increment, "TIMEOUT", 500),
			commandRequest(p, []string{"catalog"}, "GRAPH.QUERY", fmt.Sprint("new", time.Now().UnixNano()), "RETURN 1", "TIMEOUT", 500))
		// The graph now knows of the outage. One write waits with the turn, and the others wait for the turn.
		late := commandRequest(p, notApplied, "GRAPH.QUERY", "g", "MATCH (c:Counter) SET c.n = c.n + 100")
		complaints = append(complaints, inTime(resendsAfter, late, late, late)...)
		complaints = append(complaints, <-patient...)
		w.awaitStatus(p, "status names the graph", func(s *admin.Status) bool {
			return slices.ContainsFunc(s.Problems, func(problem string) bool { return strings.Contains(problem, "takes no writes") })
		})
		w.releaseDisks()
		if n := eventually(t, p, increment)[0][0].(int64); n > 2 {
			complaints = append(complaints, fmt.Sprintf("the counter is %d, so a write that was not applied has been", n))
		}
		return complaints
	})
}

func TestStatusAndCheckNameWhatADeadMajorityStops(t *testing.T) {
	t.Parallel()
	w := startWorld(t, cluster.Spread, "--id-block=1")
	p := w.coordinators()[0]
	query(t, p, "g", "UNWIND range(1, 20) AS i CREATE (:Counter {n: 0})")
	s := w.status(p, "g")
	victims := majorityAwayFrom(t, s.Shards, s.Shards[s.Graph.Home-1])

	w.named(victims[0]).Kill()
	eventually(t, p, "MATCH (c:Counter) SET c.n = 1")
	untilNoComplaint(t, func() []string {
		return inTime(resendsAfter, request{"shoal check", []string{victims[0] + " could not be checked: the node does not answer"}, func() error {
			output, err := p.CLI("check")
			return fmt.Errorf("%s (%w)", output, err)
		}})
	})

	w.named(victims[1]).Kill()
	untilNoComplaint(t, func() []string {
		return inTime(resendsAfter, commandRequest(p, []string{saidApplied, saidNotApplied}, "GRAPH.QUERY", "g", "MATCH (c:Counter) SET c.n = c.n + 1"))
	})
	w.awaitStatus(p, "status names the stalled graph", func(s *admin.Status) bool {
		return slices.ContainsFunc(s.Problems, func(problem string) bool { return strings.Contains(problem, "takes no writes: shard ") })
	})
	w.recover()
	w.check()
}
