package guards

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/tests/cluster"
)

const password = "open-sesame-7f3a"

// caller is a bare connection.
type caller struct {
	net.Conn
	t       *testing.T
	replies *bufio.Reader
}

func dial(t *testing.T, addr string) *caller {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(cluster.Patience))
	return &caller{conn, t, bufio.NewReader(conn)}
}

// say sends text, and returns the first line that comes back, or else why none did.
func (c *caller) say(text string) string {
	_, _ = io.WriteString(c, text) // a refusal may come before the end
	line, err := c.replies.ReadString('\n')
	if err != nil {
		return err.Error()
	}
	return strings.TrimSpace(line)
}

func (c *caller) do(words ...string) string { return c.say(string(resp.AppendBulks(nil, words))) }

func (c *caller) logIn() *caller {
	c.t.Helper()
	expect(c.t, c.do("AUTH", password), "+OK")
	return c
}

// rest returns all that comes until the server ends the connection.
func (c *caller) rest() string {
	c.t.Helper()
	text, err := io.ReadAll(c.replies)
	if timeout, ok := err.(net.Error); ok && timeout.Timeout() { //nolint:errorlint // the socket's own error
		c.t.Fatalf("the connection is still open, after %q", text)
	}
	return string(text)
}

// fetch makes a request on a connection of its own, and returns the status and the body, or else the error.
func fetch(t *testing.T, transport *http.Transport, url, token, body string) string {
	t.Helper()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		return err.Error()
	}
	request.Close = true
	request.Header.Set("Content-Type", "application/json")
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.Status + " " + string(text)
}

// run returns what a shoal command prints, and how it fails.
func run(p *cluster.Process, args ...string) string {
	output, err := p.CLI(args...)
	if err != nil {
		_, complaint, _ := strings.Cut(err.Error(), "exit status") // what is before repeats the arguments
		return output + complaint
	}
	return output
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("got %.300q, want %q", got, want)
	}
}
