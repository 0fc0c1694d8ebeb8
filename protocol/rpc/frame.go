package rpc

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/socket"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// A frame is a header and a body. The header holds, little-endian:
//
//	body size (4) | kind (1) | method (1) | the caller's timeout in ms, 0 for none (4)
const headerSize = 10

type frameKind uint8

const (
	kindHello    frameKind = iota + 1 // a step of the handshake
	kindRefusal                       // of the caller; the body says why
	kindUnserved                      // the method has no handler
	kindCall
	kindOpen
	kindFrame
	kindReply
	kindError
	kindDetour // asks for the connection to be relayed
)

const (
	bufferSize = 16 << 10
	// trustedSize is the most that is allocated on the word of a header alone.
	trustedSize = 4 << 20
)

type header struct {
	kind    frameKind
	method  Method
	timeout time.Duration
}

// link is either end of a connection.
type link struct {
	socket net.Conn
	stream net.Conn // the socket, or TLS over it
	reader *bufio.Reader
	buffer []byte
	meter  *meter // nil during the handshake
	// protocol is the version on which the handshake agreed.
	protocol byte
	// secret is the one that both ends proved, or nil if they have none.
	secret *secret
}

func newLink(conn net.Conn) *link {
	l := &link{socket: socket.Direct(conn), buffer: make([]byte, 0, bufferSize)}
	l.use(l.socket)
	return l
}

func (l *link) use(stream net.Conn) {
	l.stream, l.reader = stream, bufio.NewReaderSize(stream, bufferSize)
}

// close cuts the socket. TLS's closing alert is left out, since it could block.
func (l *link) close() { _ = l.socket.Close() }

// linkConn is a link as a bare stream, without frames.
type linkConn struct {
	net.Conn
	reader io.Reader
	socket io.Closer
}

func (c linkConn) Read(p []byte) (int, error) { return c.reader.Read(p) }
func (c linkConn) Close() error               { return c.socket.Close() }

// write sends a frame, in one system call if the socket has room and is not encrypted.
func (l *link) write(h header, body []byte) error {
	b := binary.LittleEndian.AppendUint32(l.buffer, uint32(len(body)))
	b = append(b, byte(h.kind), byte(h.method))
	b = binary.LittleEndian.AppendUint32(b, uint32(min(h.timeout.Milliseconds(), 1<<32-1)))
	if l.meter != nil {
		l.meter[h.method].sent.add(len(body))
	}
	if len(body) <= bufferSize-headerSize {
		_, err := l.stream.Write(append(b, body...))
		return err
	}
	parts := net.Buffers{b, body}
	_, err := parts.WriteTo(l.stream)
	return err
}

// read returns the next frame, with a body of at most limit bytes in fresh memory.
func (l *link) read(limit int) (header, []byte, error) {
	b, err := l.reader.Peek(headerSize)
	if err != nil {
		return header{}, nil, err
	}
	claimed := binary.LittleEndian.Uint32(b)
	if uint64(claimed) > uint64(limit) {
		return header{}, nil, fmt.Errorf("a frame of %d bytes is over the limit of %d", claimed, limit)
	}
	size := int(claimed)
	h := header{frameKind(b[4]), Method(b[5]), time.Duration(binary.LittleEndian.Uint32(b[6:])) * time.Millisecond}
	if _, err := l.reader.Discard(headerSize); err != nil {
		return header{}, nil, err
	}
	body := make([]byte, min(size, trustedSize))
	for filled := 0; filled < size; {
		if filled == len(body) {
			more := min(size-filled, 3*filled)
			body = slices.Grow(body, more)[:filled+more]
		}
		n, err := io.ReadFull(l.reader, body[filled:])
		if err != nil {
			return header{}, nil, err
		}
		filled += n
	}
	if l.meter != nil {
		l.meter[h.method].received.add(size)
	}
	return h, body, nil
}

func encodeError(e *Error) []byte {
	return append(wire.AppendString([]byte{e.Code}, e.Message), e.Data...)
}

func decodeError(body []byte) error {
	r := wire.NewReader(body)
	e := &Error{Code: r.Byte(), Message: r.Text()}
	if r.More() {
		e.Data = r.Rest()
	}
	if err := r.Err(); err != nil {
		return err
	}
	return e
}
