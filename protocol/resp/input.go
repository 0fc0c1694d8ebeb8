package resp

import (
	"bytes"
	"io"
	"sync/atomic"
)

const (
	// inputSize is the buffer that a connection always has.
	inputSize = 16 << 10
	// maxRoom is the default bound on the larger buffers of all connections together.
	maxRoom = 1 << 30
)

// input holds the bytes that were received and not yet run, and cuts them into commands.
//
// Its buffer grows with the bytes that arrive, never by a length that the
// client merely states, and is dropped once they are used.
type input struct {
	buffer []byte // buffer[start:] is unread
	start  int
	framer framer
	limits limits

	room     int64
	buffered *atomic.Int64 // the server's count towards room
	charged  int           // this connection's part of it
}

func (in *input) unread() []byte { return in.buffer[in.start:] }

// next returns the next whole command as an array of bulk strings, or nil if
// more bytes are needed. A command of at most borrow bytes is valid until the
// next fill. A longer one is the caller's to keep.
func (in *input) next(borrow int) ([]byte, error) {
	for {
		size, err := in.framer.next(in.unread(), in.limits)
		if size == 0 {
			return nil, err
		}
		command := in.unread()[:size:size]
		in.start += size
		switch {
		case command[0] != '*':
			if command, err = rewriteInline(command, in.limits); command != nil || err != nil {
				return command, err
			}
		case isEmpty(command):
		case size <= borrow:
			return command, nil
		case size > inputSize && size > cap(in.buffer)/4:
			in.move(max(inputSize, len(in.unread()))) // the command takes the old buffer with it
			return command, nil
		default:
			return bytes.Clone(command), nil
		}
	}
}

// fill reads once.
func (in *input) fill(r io.Reader) error {
	if err := in.makeRoom(); err != nil {
		return err
	}
	n, err := r.Read(in.buffer[len(in.buffer):cap(in.buffer)])
	in.buffer = in.buffer[:len(in.buffer)+n]
	if n > 0 {
		return nil
	}
	return err
}

func (in *input) makeRoom() error {
	unread, size := len(in.unread()), cap(in.buffer)
	switch {
	case unread == 0 && size == inputSize:
		in.buffer, in.start = in.buffer[:0], 0
	case unread < inputSize/2 && size != inputSize:
		in.move(inputSize)
	case len(in.buffer) < size:
	case unread <= size/2 || size == inputSize && unread < size:
		in.buffer, in.start = in.buffer[:copy(in.buffer, in.unread())], 0
	default:
		size = min(max(2*unread, min(in.framer.need+inputSize, 4*unread)), in.limits.bytes+inputSize)
		if in.buffered.Load()+int64(size-in.charged) > in.room {
			return errBuffered
		}
		in.move(size)
		in.charge(size)
	}
	return nil
}

func (in *input) move(size int) {
	in.buffer, in.start = append(make([]byte, 0, size), in.unread()...), 0
}

// settle stops counting the buffers that are gone. Call it when no command is running.
func (in *input) settle() {
	if in.charged > 0 && cap(in.buffer) == inputSize {
		in.charge(0)
	}
}

func (in *input) charge(size int) {
	in.buffered.Add(int64(size - in.charged))
	in.charged = size
}
