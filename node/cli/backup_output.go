package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/term"
)

// output is where a backup goes: a stream, or a private file that gets its name only when it is whole and on disk.
type output struct {
	path      string
	overwrite bool
	to        io.Writer
	// file is nil for standard output. It is a draft beside path, unless path is a pipe or a device.
	file    *os.File
	draft   bool
	written int64
}

func createOutput(path string, overwrite bool, stdout io.Writer) (o *output, err error) {
	o = &output{path: path, overwrite: overwrite, to: stdout}
	if path == "-" {
		if isTerminal(stdout) {
			return nil, errors.New("a backup is not text: redirect the output, or give --out FILE")
		}
		return o, nil
	}
	switch info, missing := os.Stat(path); {
	case missing == nil && info.IsDir():
		return nil, fmt.Errorf("%s is a folder: give --out the name of a file", path)
	case missing == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeCharDevice) != 0:
		o.file, err = os.OpenFile(path, os.O_WRONLY, 0)
	case missing == nil && !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is neither a file nor a pipe", path)
	case missing == nil && !overwrite:
		return nil, o.exists()
	default:
		if target, err := filepath.EvalSymlinks(path); err == nil {
			o.path = target
		}
		o.draft = true
		// 48 characters keep the draft's name within 255 bytes.
		o.file, err = os.CreateTemp(filepath.Dir(o.path), fmt.Sprintf(".%.48s.*.partial", filepath.Base(o.path)))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, withoutPath(err))
	}
	o.to = o.file
	return o, nil
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func withoutPath(err error) error {
	if onPath, ok := errors.AsType[*fs.PathError](err); ok {
		return onPath.Err
	}
	return err
}

func (o *output) exists() error {
	return fmt.Errorf("%s exists already; choose another name, or give --overwrite", o.path)
}

// streams reports whether the output may be standard output, under any name.
func (o *output) streams() bool { return !o.draft }

func (o *output) String() string {
	if o.file == nil {
		return "standard output"
	}
	return o.path
}

func (o *output) Write(p []byte) (int, error) {
	n, err := o.to.Write(p)
	if o.written += int64(n); err != nil {
		return n, fmt.Errorf("cannot write %s: %w", o, withoutPath(err))
	}
	return n, nil
}

// commit makes a draft durable, and gives it its name.
func (o *output) commit() error {
	if !o.draft {
		return nil
	}
	err := errors.Join(o.file.Sync(), o.file.Close())
	if err == nil {
		err = o.publish()
	}
	if err != nil {
		return err
	}
	folder, err := vfs.Default.OpenDir(filepath.Dir(o.path))
	if errors.Is(err, fs.ErrPermission) { // a folder for dropping files need not be ours to read
		return nil
	} else if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

func (o *output) publish() error {
	// Unlike a rename, a link fails if the name has been taken meanwhile. Some file systems have no links.
	if !o.overwrite {
		if os.Link(o.file.Name(), o.path) == nil {
			return os.Remove(o.file.Name())
		}
		if _, err := os.Lstat(o.path); err == nil {
			return o.exists()
		}
	}
	return os.Rename(o.file.Name(), o.path)
}

// discard removes what commit has not taken.
func (o *output) discard() {
	if o.file != nil {
		_ = o.file.Close()
	}
	if o.draft {
		_ = os.Remove(o.file.Name())
	}
}
