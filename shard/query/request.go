package query

import (
	"time"

	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/value"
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

// Language says what the text of a request is.
type Language uint8

// The languages. A Document is Eigon-JSON to load, and Bulk is an encoded bulk.Batch.
const (
	Cypher Language = iota
	EigenQL
	Document
	Bulk
)

// Request is a query as a client sent it.
type Request struct {
	// Text includes the parameter prefix.
	Text     string
	Language Language
	// Params, if not nil, are parameters that came beside the text.
	Params *value.Map
	Mode   Mode
	Format result.Format
	RESP3  bool
	// Timeout is 0 for none.
	Timeout time.Duration
	// Version, if HasVersion, is the hash of the dictionary that the client expects.
	Version    uint32
	HasVersion bool
	// Origin is the process that took a query with LOAD CSV from its client. Parse sets it there.
	Origin rpc.PeerID
}

// AppendRequest appends r.
func AppendRequest(dst []byte, r *Request) []byte {
	dst = wire.AppendBool(append(dst, byte(r.Mode), byte(r.Format)), r.RESP3)
	dst = wire.AppendUint(wire.AppendInt(dst, int64(r.Timeout)), r.Version)
	dst = wire.AppendString(wire.AppendBool(dst, r.HasVersion), r.Text)
	dst = wire.AppendString(dst, r.Origin)
	if dst = append(dst, byte(r.Language)); r.Params == nil {
		return value.Append(dst, value.Null())
	}
	return value.Append(dst, r.Params.Value())
}

// ReadRequest reads what AppendRequest wrote.
func ReadRequest(r *wire.Reader) Request {
	request := Request{
		Mode: Mode(r.Byte()), Format: result.Format(r.Byte()), RESP3: r.Bool(),
		Timeout: time.Duration(r.Int()), Version: uint32(r.Uint()), HasVersion: r.Bool(), Text: r.Text(),
		Origin: rpc.PeerID(r.Text()), Language: Language(r.Byte()),
	}
	if params := value.Read(r); params.Kind() == value.KindMap {
		request.Params = params.Map()
	}
	return request
}
