package store

import (
	"bytes"
	"errors"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
)

// cursor reads a snapshot's keys from Pebble. One serves all the misses of a batch.
type cursor struct {
	Snapshot
	it *pebble.Iterator
	// writes is the part's count of writes when the iterator was opened.
	writes uint64
	err    error
	*cursorBuffers
}

type cursorBuffers struct{ low, high, settled, seek, data []byte }

var cursorBufferPool = sync.Pool{New: func() any { return new(cursorBuffers) }}

// maxPooledBuffer keeps one huge node from pinning memory.
const maxPooledBuffer = 1 << 20

// stepsBeforeSeek is how many versions of a key are stepped over before a seek is cheaper.
const stepsBeforeSeek = 4

// open makes sure that the iterator has seen every write that has reached the cache. It reports whether there is one.
func (c *cursor) open() bool {
	if c.err != nil {
		return false
	}
	writes := c.part.writes.Load()
	switch {
	case c.cursorBuffers == nil:
		if c.err = c.part.enter(); c.err != nil {
			return false
		}
		c.cursorBuffers, _ = cursorBufferPool.Get().(*cursorBuffers)
	case writes == c.writes:
		return true
	default:
		c.err, c.it = c.it.Close(), nil
	}
	if c.err == nil {
		c.writes = writes
		c.it, c.err = c.part.replica.db.NewIter(nil)
	}
	// The floor rises before keys go, so an iterator that was opened under a lower floor still has them.
	if c.err == nil && c.version < c.floor() {
		c.err = ErrTooOld
	}
	if c.err == nil && c.part.closed.Load() {
		c.err = ErrClosed
	}
	return c.err == nil
}

// close returns the first error of the cursor's life.
func (c *cursor) close() error {
	if c.cursorBuffers == nil {
		return c.err
	}
	if c.it != nil {
		c.err = errors.Join(c.err, c.it.Close())
	}
	c.part.leave()
	if cap(c.data) > maxPooledBuffer {
		c.data = nil
	}
	cursorBufferPool.Put(c.cursorBuffers)
	c.part.replica.cache.trim()
	return c.err
}

// bounds starts both ends of the next walk with a kind.
func (c *cursor) bounds(kind byte) (low, high []byte) {
	return append(append(c.low[:0], c.part.prefix...), kind), append(append(c.high[:0], c.part.prefix...), kind)
}

// walk visits the data keys in [low, high), until visit returns false. It gives a key from after
// its kind, and the value that it has at the cursor's version, with the version that set it.
// Deletions come with no value, and so do versions that are too new, since the cache must know of both.
func (c *cursor) walk(low, high []byte, visit func(key, val []byte, version schema.Version) bool) {
	c.low, c.high, c.settled = low, high, c.settled[:0]
	it, start, steps := c.it, len(c.part.prefix)+1, 0
	it.SetBounds(low, high)
	for ok := it.SeekGE(low); ok; {
		key, version := splitVersion(it.Key())
		older := bytes.Equal(key, c.settled)
		if !older && version <= c.version {
			c.settled, steps = append(c.settled[:0], key...), 0
			if !visit(key[start:], it.Value(), version) {
				break
			}
			ok = it.Next()
			continue
		}
		if !older && !visit(key[start:], nil, version) {
			break
		}
		if steps++; steps <= stepsBeforeSeek {
			ok = it.Next()
			continue
		}
		if c.seek, steps = append(c.seek[:0], key...), 0; older {
			c.seek = appendPastVersions(c.seek)
		} else {
			c.seek = appendVersion(c.seek, c.version)
		}
		ok = it.SeekGE(c.seek)
	}
	if c.err == nil {
		c.err = it.Error()
	}
}
