package raftlog

import (
	"hash/crc32"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// markedFS keeps the high mark up to date with the journals that Pebble writes through it.
type markedFS struct {
	vfs.FS
	mark *highMark
}

func (m markedFS) Unwrap() vfs.FS { return m.FS }

// nameOf returns the name that a file has on the mark.
func (m markedFS) nameOf(path string) string {
	return m.PathBase(m.PathDir(path)) + "/" + m.PathBase(path)
}

func (m markedFS) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := m.FS.Create(path, category)
	name := m.nameOf(path)
	if err != nil || !strings.HasSuffix(name, ".log") && !isManifest(name) {
		return f, err
	}
	return &journalFile{File: f, mark: m.mark, written: syncedPart{name: name}}, nil
}

// ReuseForWrite is called only for write-ahead logs.
func (m markedFS) ReuseForWrite(old, path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if err := m.mark.drop(m.nameOf(old)); err != nil {
		return nil, err
	}
	f, err := m.FS.ReuseForWrite(old, path, category)
	if err != nil {
		return nil, err
	}
	return &journalFile{File: f, mark: m.mark, written: syncedPart{name: m.nameOf(path)}}, nil
}

func (m markedFS) Remove(path string) error {
	if err := m.mark.drop(m.nameOf(path)); err != nil {
		return err
	}
	return m.FS.Remove(path)
}

// journalFile is written from its start, and by one goroutine at a time, which also syncs it.
type journalFile struct {
	vfs.File
	mark    *highMark
	written syncedPart
}

func (f *journalFile) Write(data []byte) (int, error) {
	checksum := crc32.Update(f.written.checksum, castagnoli, data) // A file may scribble on what it is given.
	n, err := f.File.Write(data)
	if err == nil {
		f.written.length += int64(n)
		f.written.checksum = checksum
	}
	return n, err
}

func (f *journalFile) Sync() error     { return f.syncAndMark(f.File.Sync) }
func (f *journalFile) SyncData() error { return f.syncAndMark(f.File.SyncData) }

// syncAndMark leaves an empty journal off the mark, since its name may not be durable yet.
func (f *journalFile) syncAndMark(sync func() error) error {
	if err := sync(); err != nil || f.written.length == 0 {
		return err
	}
	return f.mark.raise(f.written)
}
