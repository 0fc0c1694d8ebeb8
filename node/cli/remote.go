package cli

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/node/importer"
	"github.com/shoal-graph/shoal/protocol/resp"
)

const (
	// connectTimeout bounds dialling a node and hearing its first answer.
	connectTimeout = 10 * time.Second
	// pollPeriod is the pause between two looks at a change that is under way.
	pollPeriod = 200 * time.Millisecond
)

// remote is a connection to the node that a client command talks to.
type remote struct {
	target
	given   importer.Login
	conn    net.Conn
	replies *bufio.Reader
}

// clientCommand completes cmd as one that talks to a node.
func clientCommand(cmd *cobra.Command, run func(cmd *cobra.Command, r *remote, args []string) error) *cobra.Command {
	r := new(remote)
	r.declare(cmd.Flags())
	cmd.Flags().SortFlags = false // the help of --tls speaks of the flags after it
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, hangUp := context.WithCancel(cmd.Context())
		defer hangUp()
		login, err := r.login()
		if err == nil {
			err = r.connect(ctx, login)
		}
		if err == nil {
			err = run(cmd, r, args)
		}
		if err != nil && cmd.Context().Err() != nil {
			return errors.New("interrupted; whatever the cluster had begun goes on")
		}
		return err
	}
	return cmd
}

// another opens a further connection like r's, which lasts until ctx ends.
func (r *remote) another(ctx context.Context) (*remote, error) {
	other := &remote{target: r.target}
	return other, other.connect(ctx, r.given)
}

// connect dials and logs in. The connection lasts until ctx ends.
func (r *remote) connect(ctx context.Context, login importer.Login) error {
	conn, err := r.dial(ctx, login.TLS)
	if err != nil {
		return r.explain(err)
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	r.given, r.conn, r.replies = login, conn, bufio.NewReader(conn)
	_ = r.conn.SetDeadline(time.Now().Add(connectTimeout))
	greeting := []string{"PING"}
	if login.User != "" {
		greeting = []string{"AUTH", login.User, login.Password}
	} else if login.Password != "" {
		greeting = []string{"AUTH", login.Password}
	}
	if _, err := r.do(greeting...); err != nil {
		return r.explain(err)
	}
	return r.conn.SetDeadline(time.Time{})
}

// do sends a command whose reply is a string.
func (r *remote) do(words ...string) ([]byte, error) {
	header, err := r.send(words)
	if err != nil {
		return nil, err
	}
	return r.readString(header)
}

// list sends a command whose reply is an array of strings.
func (r *remote) list(words ...string) (items []string, err error) {
	header, err := r.send(words)
	if err != nil {
		return nil, err
	}
	count, err := strconv.Atoi(strings.TrimSpace(header[1:]))
	if header[0] != '*' || err != nil {
		_, err = r.readString(header)
		return nil, cmp.Or(err, r.notShoal())
	}
	for range count {
		if header, err = r.readHeader(); err != nil {
			return nil, err
		}
		item, err := r.readString(header)
		if err != nil {
			return nil, err
		}
		items = append(items, string(item))
	}
	return items, nil
}

// send returns the first line of the reply.
func (r *remote) send(words []string) (header string, err error) {
	if _, err := r.conn.Write(resp.AppendBulks(nil, words)); err != nil {
		return "", r.lost(err)
	}
	return r.readHeader()
}

func (r *remote) readHeader() (string, error) {
	header, err := r.replies.ReadString('\n')
	if err != nil {
		return "", r.lost(err)
	}
	return header, nil
}

func (r *remote) readString(header string) ([]byte, error) {
	text := strings.TrimSpace(header[1:])
	length, err := strconv.ParseUint(text, 10, 32)
	switch {
	case header[0] == '+':
		return []byte(text), nil
	case header[0] == '-':
		return nil, errors.New(strings.TrimPrefix(text, "ERR "))
	case header[0] != '$' || err != nil:
		return nil, r.notShoal()
	}
	body, err := io.ReadAll(io.LimitReader(r.replies, int64(length)))
	if err == nil {
		_, err = r.replies.Discard(len("\r\n"))
	}
	if err != nil {
		return nil, r.lost(err)
	}
	return body, nil
}

func (r *remote) notShoal() error {
	return fmt.Errorf("%s is not the client address of a Shoal node", r.address)
}

func (r *remote) lost(err error) error {
	return fmt.Errorf("no answer from %s: %w", r.address, err)
}

// ask sends SHOAL and words, and decodes the reply.
func ask[T any](r *remote, words ...string) (reply T, err error) {
	text, err := r.do(append([]string{"SHOAL"}, words...)...)
	if err == nil {
		err = json.Unmarshal(text, &reply)
	}
	return reply, err
}

// await looks at the status until done is content with it, and tells of the cluster's problems meanwhile.
func await(cmd *cobra.Command, r *remote, done func(*admin.Status) bool) error {
	const quietPeriod = 5 * time.Second
	began, told := time.Now(), map[string]bool{}
	for {
		status, err := ask[*admin.Status](r, "STATUS")
		if err != nil || done(status) {
			return err
		}
		for _, problem := range status.Problems {
			if time.Since(began) > quietPeriod && !told[problem] {
				told[problem] = true
				cmd.Println("Waiting:", problem)
			}
		}
		time.Sleep(pollPeriod)
	}
}
