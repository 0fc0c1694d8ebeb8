package rpc

import (
	"bytes"
	"context"
)

func (s *Server) localHandler(ctx context.Context, m Method) (Handler, error) {
	h, err := s.handler(m)
	if err == nil {
		err = ctx.Err()
	}
	if err != nil {
		return nil, notSent(err)
	}
	return h, nil
}

func (s *Server) callLocal(ctx context.Context, m Method, request []byte) ([]byte, error) {
	h, err := s.localHandler(ctx, m)
	if err != nil {
		return nil, err
	}
	reply, err := s.invoke(context.WithValue(ctx, callerKey{}, s.self), h, bytes.Clone(request), refuseFrame)
	if err != nil && ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return reply, err
}

// localStream runs a handler of this process beside its caller.
type localStream struct {
	cancel context.CancelFunc
	frames chan []byte // closed when the handler has returned, after reply and err are set
	reply  []byte
	err    error
}

func (s *Server) openLocal(ctx context.Context, m Method, request []byte) (*Stream, error) {
	h, err := s.localHandler(ctx, m)
	if err != nil {
		return nil, err
	}
	if !s.enter() {
		return nil, notSent(errClosed)
	}
	ctx, cancel := context.WithCancel(context.WithValue(ctx, callerKey{}, s.self))
	release := context.AfterFunc(s.ctx, cancel)
	l := &localStream{cancel: cancel, frames: make(chan []byte, 2)}
	request = bytes.Clone(request)
	go func() {
		defer s.tasks.Done()
		defer close(l.frames)
		defer release()
		l.reply, l.err = s.invoke(ctx, h, request, func(frame []byte) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			select {
			case l.frames <- bytes.Clone(frame):
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		})
		if err := ctx.Err(); err != nil {
			l.reply, l.err = nil, err
		}
	}()
	return &Stream{source: l}, nil
}

func (l *localStream) next() (body []byte, last bool, err error) {
	if frame, ok := <-l.frames; ok {
		return frame, false, nil
	}
	return l.reply, true, l.err
}

func (l *localStream) abandon() { l.cancel() }
