package command

import (
	"errors"
	"math"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/wire"
)

var (
	errTimeoutOption = errors.New("Failed to parse query timeout value")
	errVersionOption = errors.New("Failed to parse graph version value")
)

// query returns the handler of one of the four query commands.
func query(mode coordinator.Mode) func(*session, [][]byte, []byte) []byte {
	return func(c *session, args [][]byte, dst []byte) []byte {
		r := &c.request
		*r = coordinator.Request{Graph: c.graphName(args[1]), Query: wire.AsString(args[2]), Mode: mode, RESP3: c.resp3, Spool: c.client.Spool()}
		r.NoFiles = mode == coordinator.ReadOnly && c.server.writingQuery.check(c.user, args).lacks != nothing
		defer func() { r.Graph, r.Query = "", "" }() // they may be megabytes, and the connection may go idle
		if err := readOptions(r, args[3:]); err != nil {
			return appendFailure(dst, err)
		}
		return c.run(r, dst)
	}
}

func (c *session) graphName(arg []byte) string {
	if len(arg) > maxKept {
		return string(arg)
	}
	if string(arg) != c.graph {
		c.graph = string(arg)
	}
	return c.graph
}

// readOptions skips the words that it does not know, as FalkorDB does.
func readOptions(r *coordinator.Request, words [][]byte) error {
	for ; len(words) > 0; words = words[1:] {
		switch word := words[0]; {
		case is(word, "--compact"): // libraries always send it, so each later format overrides the one before
			r.Format = max(r.Format, result.Compact)
		case is(word, "--eigon"):
			r.Format = max(r.Format, result.EigonJSON)
		case is(word, "--cbor"):
			r.Format = result.EigonCBOR
		case is(word, "timeout"):
			words = words[1:]
			limit, ok := leadingNumber(words, math.MaxInt64)
			if !ok {
				return errTimeoutOption
			}
			r.Timeout = milliseconds(limit)
		case is(word, "version"):
			words = words[1:]
			version, ok := leadingNumber(words, math.MaxUint32)
			if !ok {
				return errVersionOption
			}
			r.Version, r.HasVersion = uint32(version), true
		}
	}
	return nil
}

// milliseconds returns a duration of at most a century.
func milliseconds(n int64) time.Duration {
	const century = 100 * 365 * 24 * time.Hour
	return time.Duration(min(n, century.Milliseconds())) * time.Millisecond
}

// leadingNumber reads the first word, which must be an integer from 0 to limit.
func leadingNumber(words [][]byte, limit int64) (int64, bool) {
	if len(words) == 0 {
		return 0, false
	}
	n, ok := resp.ParseInt(words[0])
	return n, ok && n >= 0 && n <= limit
}

// appendFailure appends the reply for an error of the coordinator.
func appendFailure(dst []byte, err error) []byte {
	if mismatch, ok := errors.AsType[*coordinator.VersionMismatch](err); ok {
		return resp.AppendInt(resp.AppendError(resp.AppendArray(dst, 2), "version mismatch"), int64(mismatch.Current))
	}
	return resp.AppendError(dst, err.Error())
}
