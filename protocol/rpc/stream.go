package rpc

import "io"

// Stream is the caller's end of a call made with Open.
type Stream struct {
	source interface {
		next() (body []byte, last bool, err error)
		abandon()
	}
	err error
}

// Next returns the next frame, which is the caller's to keep. The handler's
// reply, unless empty, is the last frame. Then comes io.EOF, or the call's error.
func (s *Stream) Next() ([]byte, error) {
	if s.err != nil {
		return nil, s.err
	}
	body, last, err := s.source.next()
	switch {
	case err != nil:
		s.err = err
		return nil, err
	case last:
		s.err = io.EOF
		if len(body) == 0 {
			return nil, io.EOF
		}
	}
	return body, nil
}

// Close ends the call, and cancels the handler if it has not finished.
// It may be called more than once, and while Next is blocked.
func (s *Stream) Close() { s.source.abandon() }
