// Package folder is a node's data folder: its lock, its format version, and
// the one small file that says who the node is and which cluster it is in.
package folder

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

const (
	identityName = "node.json"
	lockName     = "LOCK"
	storesName   = "replicas"
)

// Identity is what a node remembers outside its replicas.
type Identity struct {
	// ID is made with the folder, so a node that lost its disk, and its Raft votes with it, is a new node.
	ID rpc.PeerID `json:"id"`
	// Format is the newest format of which the folder may hold anything. It is stored in the envelope.
	Format catalog.Format `json:"-"`
	// Vote is the node's part in forming a cluster.
	Vote json.RawMessage `json:"vote,omitempty"`
	// Map is the newest cluster map it has known, or nil before it is in a cluster.
	Map *catalog.Map `json:"map,omitempty"`
	// Damage, if set, says why the replicas must not run again. See StartAfresh.
	Damage string `json:"damage,omitempty"`
	// Former are the ids that the node had before StartAfresh. They are kept until the cluster has taken the new one in.
	Former []rpc.PeerID `json:"former,omitempty"`
}

// envelope is the identity file. Every release must be able to read its format.
type envelope struct {
	Format   catalog.Format  `json:"format"`
	Checksum uint32          `json:"checksum"`
	Node     json.RawMessage `json:"node"`
}

// Folder is an open data folder, which no other process can open.
type Folder struct {
	dir  string
	lock io.Closer

	mu       sync.Mutex
	identity Identity
}

// NewID draws an id for a node or a cluster.
func NewID() string {
	var id [8]byte
	_, _ = rand.Read(id[:]) // never fails
	return hex.EncodeToString(id[:])
}

// Open locks the folder, making it and an identity if there is none.
func Open(dir string) (*Folder, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, unusable(dir, err)
	}
	lock, err := vfs.Default.Lock(filepath.Join(dir, lockName))
	if _, cannotOpen := errors.AsType[*fs.PathError](err); cannotOpen {
		return nil, unusable(dir, err)
	}
	if err != nil {
		return nil, fmt.Errorf("the data folder %s is in use by another process: stop that one, or give this one its own --data", dir)
	}
	f := &Folder{dir: dir, lock: lock}
	if err := f.load(); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return f, nil
}

func unusable(dir string, err error) error {
	return fmt.Errorf("cannot use the data folder %s: %w; give --data a folder that this user can write to", dir, err)
}

// Corrupt returns the error that stops a node whose folder is damaged in the way that cause says.
func (f *Folder) Corrupt(cause error) error {
	return fmt.Errorf("the data folder %s is corrupt: %w. If other nodes hold the data, empty the folder and start again "+
		"with --join and the same --name, and they will refill it. Otherwise restore the whole folder from a copy", f.dir, cause)
}

func (f *Folder) load() error {
	data, err := os.ReadFile(filepath.Join(f.dir, identityName))
	stores, _ := fs.Glob(os.DirFS(f.Stores()), "*/*")
	switch {
	case errors.Is(err, fs.ErrNotExist) && len(stores) > 0:
		return f.Corrupt(fmt.Errorf("it has replicas but no %s", identityName))
	case errors.Is(err, fs.ErrNotExist):
		if err := f.Update(func(i *Identity) { i.ID = rpc.PeerID(NewID()) }); err != nil {
			return unusable(f.dir, err)
		}
		_ = syncDir(filepath.Dir(filepath.Clean(f.dir))) // the parent need not be ours to read
		return nil
	case err != nil:
		return unusable(f.dir, err)
	}
	var e envelope
	if err := json.Unmarshal(data, &e); err != nil {
		return f.Corrupt(fmt.Errorf("%s: %w", identityName, err))
	}
	if e.Format > catalog.NewestFormat {
		return fmt.Errorf("the data folder %s has format %d, which is newer than this release's %d: run the release that wrote it, or a later one", f.dir, e.Format, catalog.NewestFormat)
	}
	if e.Format < catalog.Format1 || crc32.ChecksumIEEE(e.Node) != e.Checksum || json.Unmarshal(e.Node, &f.identity) != nil || f.identity.ID == "" {
		return f.Corrupt(fmt.Errorf("%s does not match its checksum", identityName))
	}
	f.identity.Format = e.Format
	// The stores are made before a node enters a cluster. Without them it would vote as if it had never voted.
	startingAfresh := f.identity.Damage != "" || len(f.identity.Former) > 0
	if f.identity.Map != nil && len(stores) == 0 && !startingAfresh {
		return f.Corrupt(fmt.Errorf("its %s folder is missing or empty", storesName))
	}
	return nil
}

// Stores is the folder for the Raft logs and the state of the replicas.
func (f *Folder) Stores() string { return filepath.Join(f.dir, storesName) }

// Identity returns what is on disk.
func (f *Folder) Identity() Identity {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.identity
}

// Update changes the identity, atomically and durably.
func (f *Folder) Update(change func(*Identity)) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	next := f.identity
	change(&next)
	next.Format = max(next.Format, catalog.Format1)
	if next.Map != nil {
		next.Format = max(next.Format, next.Map.Format())
	}
	if err := writeIdentity(f.dir, next); err != nil {
		return err
	}
	f.identity = next
	return nil
}

func writeIdentity(dir string, identity Identity) error {
	node, err := json.Marshal(identity)
	if err != nil {
		return err
	}
	data, err := json.Marshal(envelope{Format: identity.Format, Checksum: crc32.ChecksumIEEE(node), Node: node})
	if err != nil {
		return err
	}
	return replaceFile(filepath.Join(dir, identityName), append(data, '\n'))
}

// Close releases the lock.
func (f *Folder) Close() error { return f.lock.Close() }

func replaceFile(path string, data []byte) error {
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

func syncDir(dir string) error {
	d, err := vfs.Default.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
