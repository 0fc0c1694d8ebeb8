package rpc

import (
	"container/list"
	"context"
	"net"
	"sync"
	"time"
)

const (
	// maxHandshakes bounds the connections that have not finished the handshake.
	maxHandshakes = 512
	// handshakeGrace is how long one of them is safe from being cut to make room.
	handshakeGrace = 250 * time.Millisecond
)

// lobby holds the connections whose handshake is under way.
//
// When it is full, a newcomer waits until one leaves or the oldest has had its grace.
// So a burst of peers only queues, and strangers who say nothing cannot keep peers out.
type lobby struct {
	seats chan struct{}

	mu     sync.Mutex
	guests list.List // of guest, the oldest first
}

type guest struct {
	socket  net.Conn
	arrived time.Time
}

// enter seats a connection, unless ctx ends first. Only the goroutine that accepts may call it.
func (y *lobby) enter(ctx context.Context, socket net.Conn) (leave func(), ok bool) {
	for {
		select {
		case y.seats <- struct{}{}:
			return y.seat(socket), true
		default:
		}
		select {
		case y.seats <- struct{}{}:
			return y.seat(socket), true
		case <-time.After(y.makeRoom()):
		case <-ctx.Done():
			return nil, false
		}
	}
}

func (y *lobby) seat(socket net.Conn) (leave func()) {
	y.mu.Lock()
	defer y.mu.Unlock()
	place := y.guests.PushBack(guest{socket, time.Now()})
	return func() {
		y.mu.Lock()
		defer y.mu.Unlock()
		y.guests.Remove(place)
		<-y.seats
	}
}

// makeRoom cuts the oldest connection if it has had its grace, and returns when to try again.
func (y *lobby) makeRoom() time.Duration {
	y.mu.Lock()
	defer y.mu.Unlock()
	if y.guests.Len() < cap(y.seats) {
		return 0
	}
	oldest := y.guests.Front().Value.(guest)
	if left := handshakeGrace - time.Since(oldest.arrived); left > 0 {
		return left
	}
	_ = oldest.socket.Close()
	return handshakeGrace
}
