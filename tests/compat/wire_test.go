// Package compat tests Shoal as its clients see it, through real processes:
// replies against FalkorDB's, a real graph on every layout, and what happens when things fail.
package compat

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// frame is one RESP reply, read with no loss: equal frames were equal bytes.
type frame struct {
	mark  byte
	text  string
	items []frame
}

// String uses [..] for an array, {..} for a map, "x" for a bulk string, nil for a null
// one and a bare number for an integer. Anything else is its mark and its text.
func (f frame) String() string {
	switch f.mark {
	case '*', '%':
		items := make([]string, len(f.items))
		for i, item := range f.items {
			items[i] = item.String()
		}
		if f.mark == '%' {
			return "{" + strings.Join(items, ",") + "}"
		}
		return "[" + strings.Join(items, ",") + "]"
	case '$':
		return strconv.Quote(f.text)
	case ':', 0:
		return f.text
	default:
		return string(f.mark) + f.text
	}
}

func (f frame) failed() bool { return f.mark == '-' }

// rows returns the rows of a query's reply, or else the whole of it.
func (f frame) rows() frame {
	if len(f.items) == 3 {
		return f.items[1]
	}
	return f
}

func readFrame(r *bufio.Reader) (frame, error) {
	line, err := r.ReadString('\n')
	if err != nil {
		return frame{}, err
	}
	line, ok := strings.CutSuffix(line, "\r\n")
	if !ok || line == "" {
		return frame{}, fmt.Errorf("a reply starts with %q", line)
	}
	f := frame{mark: line[0], text: line[1:]}
	if !strings.ContainsRune("$=*%", rune(f.mark)) {
		return f, nil
	}
	n, err := strconv.Atoi(f.text)
	switch {
	case err != nil || strconv.Itoa(n) != f.text:
		return f, fmt.Errorf("a reply starts with %q", line)
	case line == "$-1":
		return frame{text: "nil"}, nil
	case line == "*-1":
		return frame{text: line}, nil
	case f.mark == '$' || f.mark == '=':
		body := make([]byte, n+2)
		if _, err := io.ReadFull(r, body); err != nil || string(body[n:]) != "\r\n" {
			return f, fmt.Errorf("a bulk string of %d bytes is %.100q: %w", n, body, err)
		}
		f.text = string(body[:n])
		return f, nil
	case f.mark == '%':
		n *= 2
	}
	f.text, f.items = "", make([]frame, n)
	for i := range f.items {
		if f.items[i], err = readFrame(r); err != nil {
			return f, err
		}
	}
	return f, nil
}

// varying matches the two statistics that differ from run to run.
var varying = regexp.MustCompile(`"Cached execution: [01]","Query internal execution time: \d+\.\d{6} milliseconds"`)

// stable is String, with STATS for the two statistics that vary.
func (f frame) stable() string { return varying.ReplaceAllLiteralString(f.String(), "STATS") }

// conn is a plain connection, which sends nothing of its own accord.
type conn struct {
	net.Conn
	t      testing.TB
	reader *bufio.Reader
}

func dial(t testing.TB, addr string) *conn {
	t.Helper()
	socket, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	return &conn{socket, t, bufio.NewReader(socket)}
}

func encode(args ...string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "*%d\r\n", len(args))
	for _, arg := range args {
		fmt.Fprintf(&b, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return b.String()
}

func (c *conn) send(bytes string) {
	c.t.Helper()
	_ = c.SetDeadline(time.Now().Add(cluster.Patience))
	if _, err := io.WriteString(c, bytes); err != nil {
		c.t.Fatal(err)
	}
}

func (c *conn) receive(after string) frame {
	c.t.Helper()
	f, err := readFrame(c.reader)
	if err != nil {
		c.t.Fatalf("reading from %s after %.300q: %v", c.RemoteAddr(), after, err)
	}
	return f
}

func (c *conn) do(args ...string) frame {
	c.t.Helper()
	c.send(encode(args...))
	return c.receive(strings.Join(args, " "))
}

// query fails the test if the query does.
func (c *conn) query(graph, query string, options ...string) frame {
	c.t.Helper()
	f := c.do(append([]string{"GRAPH.QUERY", graph, query}, options...)...)
	if f.failed() {
		c.t.Fatalf("%.300s: %s", query, f.text)
	}
	return f
}

// expect checks the stable form of a command's reply.
func (c *conn) expect(want string, args ...string) {
	c.t.Helper()
	if got := c.do(args...).stable(); got != want {
		c.t.Errorf("%.300q\n got %.2000s\nwant %.2000s", args, got, want)
	}
}

func (c *conn) expectRows(graph, query, want string) {
	c.t.Helper()
	if got := c.query(graph, query).rows().String(); got != want {
		c.t.Errorf("%s\n got %.2000s\nwant %.2000s", query, got, want)
	}
}

// begin sends a command and returns once the server is running it, or has. The sign
// is the reply to a PING in front of it, which waits for a quick command but not for a slow one.
func (c *conn) begin(args ...string) {
	c.t.Helper()
	c.send(encode("PING") + encode(args...))
	if got := c.receive("PING").String(); got != "+PONG" {
		c.t.Fatalf("PING gives %s", got)
	}
}

func (c *conn) expectClosed() {
	c.t.Helper()
	if rest, err := io.ReadAll(c.reader); err != nil || len(rest) > 0 {
		c.t.Errorf("the connection goes on with %q (%v)", rest, err)
	}
}

// onBothLayouts runs a test on one process, and on a cluster in which even a tiny graph crosses shards.
func onBothLayouts(t *testing.T, test func(t *testing.T, c *cluster.Cluster)) {
	t.Parallel()
	for _, layout := range []cluster.Layout{cluster.Single, cluster.Spread} {
		t.Run(string(layout), func(t *testing.T) { test(t, cluster.Start(t, layout, "--id-block", "1")) })
	}
}

// ends returns connections to the first and the last coordinator.
func ends(t testing.TB, c *cluster.Cluster) (first, last *conn) {
	coordinators := c.Coordinators()
	return dial(t, coordinators[0].Addr), dial(t, coordinators[len(coordinators)-1].Addr)
}
