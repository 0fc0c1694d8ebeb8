package deploy

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	// With an id block of 4, the counters lie on all ten shards.
	counters = 40
	// maxRounds and roundPause bound the load.
	maxRounds  = 20000
	roundPause = 10 * time.Millisecond
)

// write counts on one shard and makes a node on another. Run twice, it shows in both.
func write(client string, n int) string {
	return fmt.Sprintf("MATCH (c:Counter {n: %d}) SET c.hits = c.hits + 1 CREATE (c)-[:GOT]->(:Write {client: '%s', n: %d})", n%counters, client, n)
}

// A client sends some writes in its own way, and returns once they are acknowledged.
type client struct {
	name   string
	batch  int
	send   func(queries []string) error
	rounds atomic.Int64
	// slowest is its longest round.
	slowest time.Duration
}

func (c *client) written() int64 { return c.rounds.Load() * int64(c.batch) }

// traffic is clients of every habit, each of which writes without a break and reads its writes back.
type traffic struct {
	t       *testing.T
	reader  *redis.Client
	clients []*client
	// reconnects counts the connections that were closed under the plain clients.
	reconnects atomic.Int64
	stopping   atomic.Bool
	running    sync.WaitGroup
}

func startTraffic(t *testing.T, respAddr, httpAddr, password string) *traffic {
	pooled := connect(t, respAddr, password)
	cluster.MustQuery(t, pooled, "load", fmt.Sprintf("UNWIND range(0, %d) AS n CREATE (:Counter {n: n, hits: 0})", counters-1))

	piped := func(open func() redis.Pipeliner, padding int) func([]string) error {
		return func(queries []string) error {
			pipe := open()
			for _, query := range queries {
				pipe.Do(t.Context(), "GRAPH.QUERY", "load", query+strings.Repeat(" ", padding))
			}
			_, err := pipe.Exec(t.Context())
			return err
		}
	}
	// A reply of this size is not committed with its write, so only the leader that ran it can give it.
	large := func(queries []string) error {
		pipe := pooled.Pipeline()
		for _, query := range queries {
			pipe.Do(t.Context(), "GRAPH.QUERY", "load", query+" RETURN range(1, 20000)")
		}
		replies, err := pipe.Exec(t.Context())
		if err != nil {
			return err
		}
		return expect(len(replies[0].String()) > 64<<10, "the reply is small enough to be kept")
	}
	f := &traffic{t: t, reader: pooled}
	plain := func() *plainClient {
		p := &plainClient{addr: respAddr, password: password, reconnects: &f.reconnects}
		t.Cleanup(p.close)
		return p
	}
	f.clients = []*client{
		{name: "go-redis", batch: 1, send: func(q []string) error { return pooled.Do(t.Context(), "GRAPH.QUERY", "load", q[0]).Err() }},
		{name: "go-redis pipeline", batch: 8, send: piped(pooled.Pipeline, 0)},
		{name: "go-redis long pipeline", batch: 8, send: piped(pooled.Pipeline, 10000)},
		{name: "go-redis transaction", batch: 3, send: piped(pooled.TxPipeline, 0)},
		{name: "large replies", batch: 8, send: large},
		{name: "plain pipeline", batch: 4, send: plain().pipeline},
		{name: "plain transaction", batch: 2, send: plain().transaction},
		{name: "HTTP", batch: 1, send: func(q []string) error { return postQuery(t, httpAddr, password, "load", q[0]) }},
	}
	for _, c := range f.clients {
		f.running.Go(func() { f.run(c) })
	}
	t.Cleanup(f.stop)
	return f
}

func (f *traffic) run(c *client) {
	for round := 0; round < maxRounds && !f.stopping.Load(); round++ {
		queries := make([]string, c.batch)
		for i := range queries {
			queries[i] = write(c.name, round*c.batch+i)
		}
		began := time.Now()
		err := c.send(queries)
		c.slowest = max(c.slowest, time.Since(began))
		if c.rounds.Add(1); err == nil && round%4 == 0 {
			err = f.checkWrites(c)
		}
		if err != nil {
			f.t.Errorf("%s, round %d: %v", c.name, round, err)
			return
		}
		time.Sleep(roundPause)
	}
}

func (f *traffic) checkWrites(c *client) error {
	rows, err := cluster.Query(f.t.Context(), f.reader, "load", "MATCH (:Counter)-->(w:Write {client: '"+c.name+"'}) RETURN count(w), count(DISTINCT w.n)")
	if n := c.written(); err == nil && (rows[0][0] != n || rows[0][1] != n) {
		err = fmt.Errorf("%d writes were acknowledged, and the graph has %d, of which %d differ", n, rows[0][0], rows[0][1])
	}
	return err
}

// awaitRound returns once every client has ended a round.
func (f *traffic) awaitRound() {
	for _, c := range f.clients {
		before := c.rounds.Load()
		cluster.Eventually(f.t, c.name+" goes on", func() error {
			if f.t.Failed() {
				f.t.FailNow()
			}
			if c.rounds.Load() == before {
				return errors.New("it does not")
			}
			return nil
		})
	}
}

func (f *traffic) stop() {
	f.stopping.Store(true)
	f.running.Wait()
}

// finish checks that each write was applied once.
func (f *traffic) finish() {
	f.stop()
	var total int64
	var slowest time.Duration
	for _, c := range f.clients {
		if err := f.checkWrites(c); err != nil {
			f.t.Errorf("%s: %v", c.name, err)
		}
		total, slowest = total+c.written(), max(slowest, c.slowest)
	}
	if hits := cluster.MustQuery(f.t, f.reader, "load", "MATCH (c:Counter) RETURN toInteger(sum(c.hits))")[0][0]; hits != total {
		f.t.Errorf("%d writes were acknowledged, and %d counted", total, hits)
	}
	f.t.Logf("%d writes, %d reconnects of the plain clients, and %v for the slowest round", total, f.reconnects.Load(), slowest)
}

// plainClient has one connection. When that ends it makes one more, and sends again what had no reply.
type plainClient struct {
	addr, password string
	reconnects     *atomic.Int64
	conn           net.Conn
	replies        *bufio.Reader
}

// errorReply is the server's word, as opposed to the end of a connection.
type errorReply struct{ error }

func (p *plainClient) close() {
	if p.conn != nil {
		p.conn.Close()
		p.conn = nil
	}
}

// reconnecting makes an attempt, and a second on a new connection if the first one's ends.
func (p *plainClient) reconnecting(attempt func() error) error {
	if p.conn != nil {
		err := attempt()
		if err == nil || errors.As(err, new(errorReply)) {
			return err
		}
		p.close()
		p.reconnects.Add(1)
	}
	conn, err := net.Dial("tcp", p.addr)
	if err != nil {
		return err
	}
	p.conn, p.replies = conn, bufio.NewReader(conn)
	if _, err := p.exchange([]string{"AUTH", p.password}); err != nil {
		return err
	}
	return attempt()
}

// exchange sends commands at once, and returns how many were answered.
func (p *plainClient) exchange(commands ...[]string) (answered int, err error) {
	var request []byte
	for _, words := range commands {
		request = resp.AppendArray(request, len(words))
		for _, word := range words {
			request = resp.AppendBulk(request, word)
		}
	}
	_ = p.conn.SetDeadline(time.Now().Add(cluster.Patience))
	if _, err := p.conn.Write(request); err != nil {
		return 0, err
	}
	for ; answered < len(commands); answered++ {
		if err := p.skipReply(); err != nil {
			return answered, err
		}
	}
	return answered, nil
}

func (p *plainClient) skipReply() error {
	line, err := p.replies.ReadString('\n')
	if err != nil {
		return err
	}
	switch size, _ := strconv.Atoi(strings.TrimSpace(line[1:])); {
	case line[0] == '-':
		return errorReply{errors.New(line)}
	case line[0] == '$' && size >= 0:
		_, err = p.replies.Discard(size + len("\r\n"))
	case line[0] == '*':
		for ; size > 0 && err == nil; size-- {
			err = p.skipReply()
		}
	}
	return err
}

func asCommands(queries []string) (commands [][]string) {
	for _, query := range queries {
		commands = append(commands, []string{"GRAPH.QUERY", "load", query})
	}
	return commands
}

func (p *plainClient) pipeline(queries []string) error {
	return p.reconnecting(func() error {
		answered, err := p.exchange(asCommands(queries)...)
		queries = queries[answered:]
		return err
	})
}

// transaction waits for each reply. It can begin again only if MULTI was not answered.
func (p *plainClient) transaction(queries []string) error {
	err := p.reconnecting(func() error {
		_, err := p.exchange([]string{"MULTI"})
		return err
	})
	for _, command := range append(asCommands(queries), []string{"EXEC"}) {
		if err == nil {
			_, err = p.exchange(command)
		}
	}
	return err
}

// keptAlive heeds no proxy variables. Go never sends a POST twice.
var keptAlive = &http.Transport{}

// fetch returns the status and the body of a GET, or of a POST if there is JSON to send.
func fetch(t *testing.T, url, password string, content any) (status int, body string, err error) {
	method, payload := http.MethodGet, []byte(nil)
	if content != nil {
		method = http.MethodPost
		payload, _ = json.Marshal(content)
	}
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(string(payload)))
	if err != nil {
		return 0, "", err
	}
	if request.Header.Set("Content-Type", "application/json"); password != "" {
		request.SetBasicAuth("default", password)
	}
	response, err := keptAlive.RoundTrip(request)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return response.StatusCode, string(text), err
}

func postQuery(t *testing.T, addr, password, graph, query string) error {
	status, body, err := fetch(t, "http://"+addr+"/v1/graphs/"+graph+"/query", password, map[string]string{"query": query})
	if err == nil && status != http.StatusOK {
		err = fmt.Errorf("status %d: %s", status, body)
	}
	return err
}
