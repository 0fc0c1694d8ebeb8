// Package rpc carries calls between the processes of a cluster, as
// length-prefixed frames over pooled TCP connections.
//
// A connection carries one call at a time, so a short call never waits behind a
// long one, a slow reader holds back only its own stream, and a caller gives up
// by closing the connection. The caller's goroutine does its own writing and
// reading, and the handler runs on the goroutine that read the request.
package rpc

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
)

// PeerID is a node's identity, made with its data folder.
type PeerID string

// Method selects a handler. Each user declares its own constants: raftlog has
// 1 to 31, the catalog and the node 32 to 63, and shards 64 to 95.
type Method uint8

// Handler serves one call. The request is the handler's to keep, and the reply
// is the caller's. ctx ends soon after the caller goes away.
//
// send passes a frame to a caller that used Open. It blocks while that caller
// is not reading, does not keep the frame, and must not outlive the handler.
type Handler func(ctx context.Context, request []byte, send func(frame []byte) error) (reply []byte, err error)

// MaxFrame is the size limit, in bytes, of a request, a reply or a frame.
const MaxFrame = 256 << 20

// Error is a handler's error as the caller sees it. One that is not an *Error
// arrives with Code 0. An error of any other type is the transport's.
type Error struct {
	Code    uint8
	Message string
	Data    []byte
}

func (e *Error) Error() string { return e.Message }

var (
	// ErrNotSent matches the error of a request that surely never reached its
	// handler. After any other transport error the handler may have run.
	ErrNotSent = errors.New("request not sent")
	// ErrRefused matches, as well as ErrNotSent, when the peer is reachable but
	// has another protocol version, secret, cluster or identity, or only one of the two has a password.
	ErrRefused = errors.New("peer refused the connection")
	// ErrUnserved matches, as well as ErrNotSent, when the peer answered that it has no handler for the method.
	ErrUnserved = errors.New("the peer does not serve the method")
	// ErrUnproven matches a failure that came before the other end had proved the secret. Anyone may have written its text.
	ErrUnproven = errors.New("the other end has not proved the cluster secret")

	errClosed    = errors.New("this process is shutting down")
	errAborted   = errors.New("the way to the peer was given up")
	errNotStream = errors.New("the handler sent a frame to a caller that expects only a reply")
)

// unserved is a text that matches ErrUnserved.
type unserved string

func (u unserved) Error() string { return string(u) }
func (unserved) Unwrap() error   { return ErrUnserved }

func notSent(err error) error { return fmt.Errorf("%w: %w", ErrNotSent, err) }

func asError(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return &Error{Message: err.Error()}
}

func checkSize(body []byte) error {
	if len(body) > MaxFrame {
		return &Error{Message: fmt.Sprintf("a message of %d bytes is over the limit of %d between processes", len(body), MaxFrame)}
	}
	return nil
}

type callerKey struct{}

// Caller returns the peer that made the call whose handler was given ctx.
func Caller(ctx context.Context) PeerID {
	id, _ := ctx.Value(callerKey{}).(PeerID)
	return id
}

// Counts is what crossed this process's sockets for one method, as caller and
// as handler. Bytes include frame headers but not those of TLS or TCP.
type Counts struct {
	MessagesSent, BytesSent, MessagesReceived, BytesReceived uint64
}

// Traffic has the counts of each method that has been used.
type Traffic map[Method]Counts

type counter struct{ messages, bytes atomic.Uint64 }

func (c *counter) add(bodySize int) {
	c.messages.Add(1)
	c.bytes.Add(uint64(headerSize + bodySize))
}

type meter [256]struct{ sent, received counter }

func (m *meter) read() Traffic {
	traffic := Traffic{}
	for method := range m {
		sent, received := &m[method].sent, &m[method].received
		counts := Counts{sent.messages.Load(), sent.bytes.Load(), received.messages.Load(), received.bytes.Load()}
		if counts != (Counts{}) {
			traffic[Method(method)] = counts
		}
	}
	return traffic
}
