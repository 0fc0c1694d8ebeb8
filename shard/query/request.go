package query

import (
	"time"

	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Mode says what is to be done with a query.
type Mode uint8

// The modes, one for each command.
const (
	ReadWrite Mode = iota
	ReadOnly
	Explain
	Profile
)

// Request is a query as a client sent it.
type Request struct {
	// Text includes the parameter prefix.
	Text   string
	Mode   Mode
	Format result.Format
	RESP3  bool
	// Timeout is 0 for none.
	Timeout time.Duration
	// Version, if HasVersion, is the hash of the dictionary that the client expects.
	Version    uint32
	HasVersion bool
}

// AppendRequest appends r.
func AppendRequest(dst []byte, r *Request) []byte {
	dst = wire.AppendBool(append(dst, byte(r.Mode), byte(r.Format)), r.RESP3)
	dst = wire.AppendUint(wire.AppendInt(dst, int64(r.Timeout)), r.Version)
	return wire.AppendString(wire.AppendBool(dst, r.HasVersion), r.Text)
}

// ReadRequest reads what AppendRequest wrote.
func ReadRequest(r *wire.Reader) Request {
	return Request{
		Mode: Mode(r.Byte()), Format: result.Format(r.Byte()), RESP3: r.Bool(),
		Timeout: time.Duration(r.Int()), Version: uint32(r.Uint()), HasVersion: r.Bool(), Text: r.Text(),
	}
}
