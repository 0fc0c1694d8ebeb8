package cli

import (
	"bufio"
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
)

const (
	// connectTimeout bounds dialling a node and hearing its first answer.
	connectTimeout = 10 * time.Second
	// pollPeriod is the pause between two looks at a change that is under way.
	pollPeriod = 200 * time.Millisecond
)

// remote is a connection to the node that a client command talks to.
type remote struct {
	address  string
	password secret
	conn     net.Conn
	replies  *bufio.Reader
}

// clientCommand completes cmd as one that talks to a node.
func clientCommand(cmd *cobra.Command, run func(cmd *cobra.Command, r *remote, args []string) error) *cobra.Command {
	r := new(remote)
	cmd.Flags().StringVar(&r.address, "addr", defaultListen, "the client address, `HOST:PORT`, of any node")
	r.password.declare(cmd.Flags(), "password", "that node's `PASSWORD`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		password, err := r.password.read()
		if err != nil {
			return err
		}
		dialer := net.Dialer{Timeout: connectTimeout}
		if r.conn, err = dialer.DialContext(cmd.Context(), "tcp", r.address); err != nil {
			return fmt.Errorf("cannot reach a node: %w; start one with shoal serve, or set --addr", err)
		}
		hangUp := func() { _ = r.conn.Close() }
		defer hangUp()
		defer context.AfterFunc(cmd.Context(), hangUp)()
		if err = r.greet(password); err == nil {
			err = run(cmd, r, args)
		}
		if err != nil && cmd.Context().Err() != nil {
			return errors.New("interrupted; whatever the cluster had begun goes on")
		}
		return err
	}
	return cmd
}

func (r *remote) greet(password string) error {
	r.replies = bufio.NewReader(r.conn)
	_ = r.conn.SetDeadline(time.Now().Add(connectTimeout))
	greeting := []string{"PING"}
	if password != "" {
		greeting = []string{"AUTH", password}
	}
	_, err := r.do(greeting...)
	if err != nil && strings.HasPrefix(err.Error(), "NOAUTH") {
		return fmt.Errorf("%s needs a password; set --password, --password-file or SHOAL_PASSWORD", r.address)
	}
	_ = r.conn.SetDeadline(time.Time{})
	return err
}

// do sends a command whose reply is a string.
func (r *remote) do(words ...string) ([]byte, error) {
	command := fmt.Appendf(nil, "*%d\r\n", len(words))
	for _, word := range words {
		command = fmt.Appendf(command, "$%d\r\n%s\r\n", len(word), word)
	}
	if _, err := r.conn.Write(command); err != nil {
		return nil, r.lost(err)
	}
	header, err := r.replies.ReadString('\n')
	if err != nil {
		return nil, r.lost(err)
	}
	text := strings.TrimSpace(header[1:])
	length, err := strconv.ParseUint(text, 10, 32)
	switch {
	case header[0] == '+':
		return []byte(text), nil
	case header[0] == '-':
		return nil, errors.New(strings.TrimPrefix(text, "ERR "))
	case header[0] != '$' || err != nil:
		return nil, fmt.Errorf("%s is not the client address of a Shoal node", r.address)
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
