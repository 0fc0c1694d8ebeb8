package random

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	quickRounds   = 25
	stepsPerRound = 80
	maxFailures   = 5
)

// The copies of each graph. All but unindexed get the index statements.
const (
	single    = iota
	spread    // must give what single gives, in the same order
	unindexed // these two must give the same rows as single, in any order
	noRules
	copies
)

func copyName(c int) string { return [copies]string{"single", "spread", "unindexed", "no rules"}[c] }

// tally counts what a run did.
type tally struct {
	rounds, reads, writes int
	// compared also counts the dump after each write.
	compared, withRows, errors, failures int
}

func TestAnswersAgree(t *testing.T) {
	seed, more := settings(t)
	var clients [copies][]*redis.Client
	for c, servers := range map[int]*cluster.Cluster{
		single:  cluster.Start(t, cluster.Single),
		spread:  cluster.Start(t, cluster.Spread, "--id-block", "1"),
		noRules: cluster.Start(t, cluster.Single, "--no-plan-rules"),
	} {
		for _, p := range servers.Coordinators() {
			clients[c] = append(clients[c], p.Client())
		}
	}
	clients[unindexed] = clients[single]
	var total tally
	for ; more(total.rounds) && total.failures < maxFailures; total.rounds++ {
		r := &round{t: t, tally: &total, clients: clients, seed: seed + uint64(total.rounds)}
		if !r.run() {
			total.failures++
		}
	}
	t.Logf("seeds from %d: %+v", seed, total)
	if total.withRows*3 < total.compared {
		t.Errorf("only %d of %d queries gave rows, so they show little", total.withRows, total.compared)
	}
}

// settings returns the first seed, and a function that says whether to go on after some rounds.
func settings(t *testing.T) (seed uint64, more func(rounds int) bool) {
	t.Helper()
	seed = 1
	if text := os.Getenv("SHOAL_RANDOM_SEED"); text != "" {
		var err error
		if seed, err = strconv.ParseUint(text, 10, 64); err != nil {
			t.Fatalf("SHOAL_RANDOM_SEED: %v", err)
		}
	}
	text := os.Getenv("SHOAL_RANDOM_DURATION")
	if text == "" {
		return seed, func(rounds int) bool { return rounds < quickRounds }
	}
	duration, err := time.ParseDuration(text)
	if err != nil {
		t.Fatalf("SHOAL_RANDOM_DURATION: %v", err)
	}
	end := time.Now().Add(duration)
	return seed, func(rounds int) bool { return rounds == 0 || time.Now().Before(end) }
}

// round is the life of one graph.
type round struct {
	t *testing.T
	*tally
	clients [copies][]*redis.Client
	seed    uint64
	// history holds the statements that made the graph what it is.
	history []string
}

// run reports whether all answers agreed. It stops at the first that does not.
func (r *round) run() bool {
	defer func() {
		for c := range copies {
			if err := r.clients[c][0].Do(r.t.Context(), "GRAPH.DELETE", r.graph(c)).Err(); err != nil {
				r.t.Errorf("seed %d: delete on %s: %v", r.seed, copyName(c), err)
			}
		}
	}()
	g := &generator{Rand: rand.New(rand.NewPCG(r.seed, 0))}
	ok := r.write(query{text: dictionary})
	// Some indexes are filled as the graph is made, and the others are built from it.
	for i := 0; i < 24 && ok; i++ {
		if i == 12 {
			ok = r.write(query{text: g.graph()})
		}
		ok = ok && r.index(g.index())
	}
	for step := 0; step < stepsPerRound && ok; step++ {
		switch {
		case g.chance(85):
			r.reads++
			ok = r.check(g.read())
		case g.chance(10):
			ok = r.index(g.index())
		default:
			ok = r.write(g.write(false))
		}
	}
	// After one of these only single and spread hold the same graph.
	for i := 0; i < 3 && ok; i++ {
		ok = r.write(g.write(true))
	}
	return ok
}

func (r *round) graph(c int) string { return fmt.Sprintf("random-%d-%d", r.seed, c) }

func (r *round) index(statement string) bool {
	r.history = append(r.history, statement)
	for _, c := range []int{single, spread, noRules} {
		if a := r.ask(c, statement); a.err != nil {
			return r.fail(statement, "%s: %v", copyName(c), a.err)
		}
	}
	return true
}

func (r *round) write(q query) bool {
	r.writes++
	ok := r.check(q)
	r.history = append(r.history, q.text)
	return ok && r.check(query{text: "MATCH (n) OPTIONAL MATCH (n)-[e]-() RETURN n, e", loose: q.loose})
}

func (r *round) check(q query) bool {
	var answers [copies]answer
	var asking sync.WaitGroup
	r.compared++
	asked := copies
	if q.loose {
		asked = spread + 1
	}
	for c := range asked {
		asking.Go(func() { answers[c] = r.ask(c, q.text) })
	}
	asking.Wait()
	if len(answers[single].rows) > 0 {
		r.withRows++
	}
	// Rules may spare a query an error that the plain plan raises, and never add one.
	if err := answers[noRules].err; q.mayFail && err != nil && strings.Contains(err.Error(), "Division by zero") {
		r.errors++
		return true
	}
	for c, a := range answers[:asked] {
		if failed := a.err != nil; failed != q.mustFail || failed && !strings.Contains(a.err.Error(), "Division by zero") {
			return r.fail(q.text, "%s: error %v", copyName(c), a.err)
		}
		want, got := answers[single].lines(c == spread || q.sorted), a.lines(c == spread || q.sorted)
		if !slices.Equal(got, want) {
			return r.fail(q.text, "single gives\n%.2000s\n%s gives\n%.2000s", strings.Join(want, "\n"), copyName(c), strings.Join(got, "\n"))
		}
	}
	return true
}

func (r *round) fail(text, format string, args ...any) bool {
	r.t.Errorf("seed %d, after\n%s\n\nquery: %s\n%s", r.seed, strings.Join(r.history, "\n"), text, fmt.Sprintf(format, args...))
	return false
}

// answer is a verbose reply, as text.
type answer struct {
	header, statistics string
	rows               []string
	err                error
}

func (r *round) ask(c int, text string) answer {
	client := r.clients[c][r.compared%len(r.clients[c])]
	reply, err := client.Do(r.t.Context(), "GRAPH.QUERY", r.graph(c), text).Slice()
	if err != nil {
		return answer{err: err}
	}
	// The last two statistics are the cache flag and the time.
	statistics, _ := reply[len(reply)-1].([]any)
	a := answer{statistics: fmt.Sprint(statistics[:len(statistics)-2])}
	if len(reply) > 1 {
		a.header = fmt.Sprint(reply[0])
		rows, _ := reply[1].([]any)
		for _, row := range rows {
			a.rows = append(a.rows, strings.ReplaceAll(fmt.Sprintf("%#v", row), "[]interface {}", ""))
		}
	}
	return a
}

func (a answer) lines(inOrder bool) []string {
	rows := a.rows
	if !inOrder {
		rows = slices.Sorted(slices.Values(rows))
	}
	return append([]string{a.header, a.statistics}, rows...)
}
