package raftlog

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"syscall"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// stores is the data folder: both Pebbles, and a place for incoming snapshots.
type stores struct {
	log, state   *pebble.DB
	stateOptions *pebble.Options
	incomingDir  string
	lock         *pebble.Lock
	mark         *highMark
	meters       meters
}

// The two stores' folders.
const (
	logFolder   = "log"
	stateFolder = "state"
)

const (
	adviceFailing = "check the disk and the limits of the process, and start the node again"
	adviceNewer   = "run the release of Shoal that wrote it, or a later one"
	adviceMixed   = "put back the files that belong together"
)

var (
	// ErrDamaged matches the error of stores that have lost something. Their replicas must not run again under this node's id.
	ErrDamaged = errors.New("is corrupt")

	errNewer = errors.New("it was written in a newer format")
	errMixed = errors.New("it is another node's")

	errNotLoaded = errors.New("a replica's state cannot be loaded")
)

func openStores(c Config) (*stores, error) {
	s := &stores{incomingDir: c.FS.PathJoin(c.Dir, "incoming")}
	if err := s.makeFolders(c); err != nil {
		return nil, fmt.Errorf("cannot write to the data folder %s: %w", c.Dir, err)
	}
	var err error
	if s.lock, err = pebble.LockDirectory(c.Dir, c.FS); errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("cannot write to the data folder %s: %w", c.Dir, err)
	} else if err != nil {
		return nil, fmt.Errorf("the data folder %s is in use (%w): stop the other process, or choose another --data", c.Dir, err)
	}
	if err := s.open(c); err != nil {
		_ = s.close()
		return nil, explain(c.Dir, err)
	}
	return s, nil
}

// explain adds what the operator should do about a storage error.
//
// An error that the operating system gave is no sign of damage, unless it says that a file is missing.
func explain(dir string, err error) error {
	_, fromSystem := errors.AsType[syscall.Errno](err)
	switch {
	case errors.Is(err, errNewer), strings.Contains(err.Error(), "unknown format major version"):
		return fmt.Errorf("cannot read the data folder %s: %w: %s", dir, err, adviceNewer)
	case isDiskFull(err):
		return fmt.Errorf("the disk of the data folder %s is full (%w): free some space and start the node again", dir, err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("cannot use the data folder %s: %w: check its owner and permissions", dir, err)
	case errors.Is(err, errMixed):
		return fmt.Errorf("cannot use the data folder %s: %w: %s", dir, err, adviceMixed)
	case errors.Is(err, errGaveUp), fromSystem && !errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("the disk of the data folder %s is failing (%w): %s", dir, err, adviceFailing)
	case errors.Is(err, errNotLoaded):
		return fmt.Errorf("cannot read the data folder %s: %w: %s", dir, err, adviceNewer)
	}
	return fmt.Errorf("the data folder %s %w (%w)", dir, ErrDamaged, err)
}

// makeFolders creates the data folder, and syncs its ancestors so that it outlives a power cut.
func (s *stores) makeFolders(c Config) error {
	if err := c.FS.MkdirAll(s.incomingDir, 0o750); err != nil {
		return err
	}
	for dir := c.Dir; ; dir = c.FS.PathDir(dir) {
		// An ancestor that cannot be opened or synced was not made just now.
		_ = syncFolder(c.FS, dir)
		if c.FS.PathDir(dir) == dir {
			return nil
		}
	}
}

func (s *stores) open(c Config) (err error) {
	if s.mark, err = openHighMark(c); err != nil {
		return err
	}
	c.FS = markedFS{c.FS, s.mark}
	cache := pebble.NewCache(c.CacheBytes - entryCacheBytes(c))
	defer cache.Unref()
	if s.log, err = pebble.Open(c.FS.PathJoin(c.Dir, logFolder), logOptions(c, cache, &s.meters)); err != nil {
		return err
	}
	s.stateOptions = stateOptions(c, cache, &s.meters)
	if s.state, err = pebble.Open(c.FS.PathJoin(c.Dir, stateFolder), s.stateOptions); err != nil {
		return err
	}
	if err := s.checkFormats(c.Self); err != nil {
		return err
	}
	leftovers, err := c.FS.List(s.incomingDir)
	if err != nil {
		return err
	}
	for _, name := range leftovers {
		if err := c.FS.Remove(c.FS.PathJoin(s.incomingDir, name)); err != nil {
			return err
		}
	}
	halfErased, err := s.groupsWith(tagErasing)
	for _, id := range halfErased {
		err = errors.Join(err, s.erase(id))
	}
	return err
}

// checkFormats verifies both stores' stamps, and stamps new stores, the log first.
func (s *stores) checkFormats(self rpc.PeerID) error {
	logStamped, err := checkStamp(s.log, self)
	if err != nil {
		return err
	}
	stateStamped, err := checkStamp(s.state, self)
	if err != nil {
		return err
	}
	if stateStamped && !logStamped {
		return errors.New("it has state but no Raft log")
	}
	if stateStamped {
		return nil
	}
	stamp := wire.AppendString(wire.AppendUint(nil, uint64(storeFormat)), self)
	if err := s.log.Set([]byte(formatKey), stamp, pebble.Sync); err != nil {
		return err
	}
	if err := s.state.Set([]byte(formatKey), stamp, pebble.NoSync); err != nil {
		return err
	}
	return s.state.Flush()
}

func checkStamp(db *pebble.DB, self rpc.PeerID) (found bool, err error) {
	stamp, err := get(db, []byte(formatKey))
	if stamp == nil {
		return false, err
	}
	r := wire.NewReader(stamp)
	if format := r.Uint(); format > storeFormat {
		return true, fmt.Errorf("%w (%d; this release reads %d)", errNewer, format, storeFormat)
	}
	if owner := rpc.PeerID(r.Text()); owner != self {
		return true, fmt.Errorf("%w: it holds the votes of node %q, but this is node %q", errMixed, owner, self)
	}
	return true, nil
}

// get returns a copy of a key's value, or nil if there is none.
func get(db *pebble.DB, key []byte) ([]byte, error) {
	value, closer, err := db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return bytes.Clone(value), closer.Close()
}

// groupsWith lists the groups that have a key with the given tag in the log store.
func (s *stores) groupsWith(tag byte) ([]GroupID, error) {
	it, err := s.log.NewIter(&pebble.IterOptions{UpperBound: []byte(formatKey)})
	if err != nil {
		return nil, err
	}
	var ids []GroupID
	for valid := it.First(); valid; {
		id := GroupID(binary.BigEndian.Uint32(it.Key()))
		if prefix := key(id, tag); it.SeekGE(prefix) && bytes.HasPrefix(it.Key(), prefix) {
			ids = append(ids, id)
		}
		valid = it.SeekGE(key(id, tagEnd))
	}
	return ids, it.Close()
}

// erase removes a stopped group's state and log. It notes its intent first,
// because a crash between the two stores would leave a log without its state.
func (s *stores) erase(id GroupID) error {
	if err := s.log.Set(key(id, tagErasing), nil, pebble.Sync); err != nil {
		return err
	}
	if err := s.state.Excise(context.Background(), stateSpan(id)); err != nil {
		return err
	}
	if err := s.state.Flush(); err != nil {
		return err
	}
	b, entries := s.log.NewBatch(), entrySpan(id)
	return errors.Join(b.DeleteRange(entries.Start, entries.End, nil), b.Delete(key(id, tagErasing), nil), b.Commit(pebble.Sync), b.Close())
}

func (s *stores) close() error {
	var err error
	for _, db := range []*pebble.DB{s.state, s.log} {
		if db != nil {
			err = errors.Join(err, db.Close())
		}
	}
	if s.mark != nil {
		err = errors.Join(err, s.mark.close())
	}
	return errors.Join(err, s.lock.Close())
}
