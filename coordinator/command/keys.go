package command

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// This file has the Redis commands that treat graphs as keys.

const (
	keyType = "graphdata"
	// scanCount is SCAN's default COUNT.
	scanCount = 10
	// maxPattern bounds the work of one match, which is the pattern's length times the name's.
	maxPattern = 4096
)

var (
	errSyntax     = errors.New("ERR syntax error")
	errNotInteger = errors.New("ERR value is not an integer or out of range")
)

// key returns a name in the session's database.
func (c *session) key(arg []byte) coordinator.Name {
	return coordinator.Name{Database: c.database, Graph: string(arg)}
}

// appendCount appends n, or else the error.
func appendCount(dst []byte, n int64, err error) []byte {
	if err != nil {
		return appendFailure(dst, err)
	}
	return resp.AppendInt(dst, n)
}

// appendDone appends OK, or else the error.
func appendDone(dst []byte, err error) []byte {
	if err != nil {
		return appendFailure(dst, err)
	}
	return appendOK(dst)
}

func oneIf(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

func (c *session) deleteKey(name coordinator.Name) error {
	return c.guarded(name, func(watch *coordinator.Watch) error {
		return c.server.config.Coordinator.Delete(c.client.Context(), name, watch)
	})
}

func (c *session) deleteGraph(args [][]byte, dst []byte) []byte {
	return appendDone(dst, c.deleteKey(c.key(args[1])))
}

func (c *session) del(args [][]byte, dst []byte) []byte {
	var deleted int64
	for _, name := range args[1:] {
		if err := c.deleteKey(c.key(name)); err == nil {
			deleted++
		} else if !errors.Is(err, coordinator.ErrNoGraph) {
			return appendFailure(dst, err)
		}
	}
	return resp.AppendInt(dst, deleted)
}

func (c *session) exists(args [][]byte, dst []byte) []byte {
	var count int64
	for _, name := range args[1:] {
		found, err := c.server.config.Coordinator.Exists(c.client.Context(), c.key(name))
		if err != nil {
			return appendFailure(dst, err)
		}
		count += oneIf(found)
	}
	return resp.AppendInt(dst, count)
}

func (c *session) typeOf(args [][]byte, dst []byte) []byte {
	switch found, err := c.server.config.Coordinator.Exists(c.client.Context(), c.key(args[1])); {
	case err != nil:
		return appendFailure(dst, err)
	case !found:
		return resp.AppendSimple(dst, "none")
	}
	return resp.AppendSimple(dst, keyType)
}

// rename answers RENAME and RENAMENX.
func (c *session) rename(args [][]byte, dst []byte) []byte {
	replace := is(args[0], "rename")
	renamed, err := c.server.config.Coordinator.Rename(c.client.Context(), c.key(args[1]), c.key(args[2]), replace)
	switch {
	case errors.Is(err, coordinator.ErrNoGraph):
		return resp.AppendError(dst, "ERR no such key")
	case replace:
		return appendDone(dst, err)
	}
	return appendCount(dst, oneIf(renamed), err)
}

func (c *session) copyGraph(args [][]byte, dst []byte) []byte {
	if err := c.server.config.Coordinator.Copy(c.client.Context(), c.key(args[1]), c.key(args[2])); err != nil {
		return appendFailure(dst, err)
	}
	return resp.AppendBulk(dst, "OK")
}

// list returns the graphs of the session's database that its user may know of.
func (c *session) list() ([]string, error) {
	names, err := c.server.config.Coordinator.List(c.client.Context(), c.database)
	return c.user.Visible(names), err
}

// matching keeps the names that match a pattern of KEYS.
func matching(ctx context.Context, names []string, pattern []byte) ([]string, error) {
	if len(pattern) > maxPattern {
		return nil, fmt.Errorf("ERR a pattern may have %d bytes, and this one has %d", maxPattern, len(pattern))
	}
	names = slices.DeleteFunc(names, func(name string) bool { return ctx.Err() != nil || !acl.Matches(wire.AsString(pattern), name) })
	return names, ctx.Err()
}

// keys answers KEYS pattern, and GRAPH.LIST.
func (c *session) keys(args [][]byte, dst []byte) []byte {
	names, err := c.list()
	if err == nil && len(args) > 1 {
		names, err = matching(c.client.Context(), names, args[1])
	}
	if err != nil {
		return appendFailure(dst, err)
	}
	return resp.AppendBulks(dst, names)
}

func (c *session) databaseSize(_ [][]byte, dst []byte) []byte {
	names, err := c.list()
	return appendCount(dst, int64(len(names)), err)
}

// scan answers SCAN cursor [MATCH pattern] [COUNT n] [TYPE type].
func (c *session) scan(args [][]byte, dst []byte) []byte {
	cursor, err := strconv.ParseUint(string(args[1]), 10, 64)
	if err != nil {
		return resp.AppendError(dst, "ERR invalid cursor")
	}
	pattern, count, graphs := []byte("*"), int64(scanCount), true
	for option := range slices.Chunk(args[2:], 2) {
		var ok bool
		switch {
		case len(option) < 2:
			return appendFailure(dst, errSyntax)
		case is(option[0], "match"):
			pattern = option[1]
		case is(option[0], "type"):
			graphs = is(option[1], keyType)
		case !is(option[0], "count"):
			return appendFailure(dst, errSyntax)
		default:
			if count, ok = resp.ParseInt(option[1]); !ok {
				return appendFailure(dst, errNotInteger)
			} else if count < 1 {
				return appendFailure(dst, errSyntax)
			}
		}
	}
	if !c.user.MayUseAll(acl.Any) {
		count = math.MaxInt64 // a cursor is the hash of a name, which might be one that the user may not know of
	}
	var names []string
	var next uint64
	if graphs {
		names, next, err = c.server.config.Coordinator.Scan(c.client.Context(), c.database, cursor, uint64(count))
	}
	if err == nil {
		names, err = matching(c.client.Context(), c.user.Visible(names), pattern)
	}
	if err != nil {
		return appendFailure(dst, err)
	}
	return resp.AppendBulks(resp.AppendBulk(resp.AppendArray(dst, 2), strconv.FormatUint(next, 10)), names)
}

// flush answers FLUSHDB and FLUSHALL [ASYNC|SYNC]. Either way the names go at once, and the data later.
func (c *session) flush(args [][]byte, dst []byte) []byte {
	if len(args) > 2 || len(args) == 2 && !is(args[1], "async") && !is(args[1], "sync") {
		return appendFailure(dst, errSyntax)
	}
	for database := range coordinator.Database(coordinator.Databases) {
		if database != c.database && is(args[0], "flushdb") {
			continue
		}
		if err := c.server.config.Coordinator.Flush(c.client.Context(), database); err != nil {
			return appendFailure(dst, err)
		}
	}
	return appendOK(dst)
}

// refuseForGraph answers GET and COPY, which Redis refuses for a graph.
func (c *session) refuseForGraph(args [][]byte, dst []byte) []byte {
	found, err := c.server.config.Coordinator.Exists(c.client.Context(), c.key(args[1]))
	switch get := is(args[0], "get"); {
	case err != nil:
		return appendFailure(dst, err)
	case get && found:
		return resp.AppendError(dst, "WRONGTYPE Operation against a key holding the wrong kind of value")
	case get:
		return resp.AppendNull(dst, c.resp3)
	case found:
		return resp.AppendError(dst, "ERR not supported for this module key")
	}
	return resp.AppendInt(dst, 0)
}

func (c *session) refuseCluster(_ [][]byte, dst []byte) []byte {
	return resp.AppendError(dst, "ERR This instance has cluster support disabled")
}
