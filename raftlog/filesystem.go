package raftlog

import (
	"errors"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// zeroFillFS writes each new write-ahead log out in full before Pebble uses it.
//
// Syncing an overwrite takes one trip to the disk; syncing a file that has grown
// takes another, for the file system's journal. Pebble gets overwrites by
// recycling its logs, but only after tens of thousands of small writes.
type zeroFillFS struct {
	vfs.FS
	size int64
}

func (z zeroFillFS) Unwrap() vfs.FS { return z.FS }

func (z zeroFillFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := z.FS.Create(name, category)
	if err != nil || !strings.HasSuffix(name, ".log") {
		return f, err
	}
	// Small writes give small pages in the kernel's cache, and a sync writes whole pages.
	zeros := make([]byte, 4<<10)
	for offset := int64(0); offset < z.size && err == nil; offset += int64(len(zeros)) {
		clear(zeros) // A file may scribble on what it is given.
		_, err = f.WriteAt(zeros, offset)
	}
	if err == nil {
		err = f.Sync()
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// timedFS times the syncs of write-ahead logs.
type timedFS struct {
	vfs.FS
	meter *syncMeter
}

func (t timedFS) Unwrap() vfs.FS { return t.FS }

func (t timedFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := t.FS.Create(name, category)
	if err != nil || !strings.HasSuffix(name, ".log") {
		return f, err
	}
	return timedFile{f, t.meter}, nil
}

// ReuseForWrite is called only for write-ahead logs.
func (t timedFS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := t.FS.ReuseForWrite(old, name, category)
	if err != nil {
		return nil, err
	}
	return timedFile{f, t.meter}, nil
}

type timedFile struct {
	vfs.File
	meter *syncMeter
}

func (f timedFile) Sync() error     { return f.meter.time(f.File.Sync) }
func (f timedFile) SyncData() error { return f.meter.time(f.File.SyncData) }

// manifestFS syncs a folder as soon as a manifest is created in it. Pebble does
// so only after it has also created the file that points to the manifest, and a
// power cut in between may keep the pointer alone.
type manifestFS struct{ vfs.FS }

func (m manifestFS) Unwrap() vfs.FS { return m.FS }

func (m manifestFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := m.FS.Create(name, category)
	if err != nil || !strings.HasPrefix(m.PathBase(name), "MANIFEST-") {
		return f, err
	}
	if err := syncFolder(m.FS, m.PathDir(name)); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func syncFolder(fs vfs.FS, path string) error {
	folder, err := fs.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
