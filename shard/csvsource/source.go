// Package csvsource opens what LOAD CSV names, and nothing that the operator has not allowed.
package csvsource

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	// defaultPatience is how long a web server may be silent. A write holds up its graph's other writes meanwhile.
	defaultPatience = 30 * time.Second
	maxRedirects    = 10
)

var errUnsupported = errors.New("Unsupported URI")

// Sources is what one process may read. The zero Sources allows nothing.
type Sources struct {
	dir string
	// hosts are each a host and a port, in lower case.
	hosts     []string
	transport http.RoundTripper
	patience  time.Duration
}

// New allows the files under dir, unless that is empty, and https to the hosts, whose port is 443 unless they name another.
func New(dir string, hosts []string) (Sources, error) {
	s := Sources{dir: dir, transport: http.DefaultTransport, patience: defaultPatience}
	if dir != "" {
		if info, err := os.Stat(dir); err != nil || !info.IsDir() {
			return s, fmt.Errorf("--import-dir: %s is not a folder", dir)
		}
	}
	for _, host := range hosts {
		host = strings.TrimSpace(host)
		u, err := url.Parse("https://" + host)
		if err != nil || u.Host != host || u.Hostname() == "" || strings.Contains(host, "*") {
			return s, fmt.Errorf("--import-hosts takes names such as data.example.com or data.example.com:8443, not %q", host)
		}
		s.hosts = append(s.hosts, hostAndPort(u))
	}
	return s, nil
}

func hostAndPort(u *url.URL) string {
	port := u.Port()
	if port == "" {
		port = "443"
	}
	return net.JoinHostPort(strings.ToLower(u.Hostname()), port)
}

// Open opens a file:// or https:// URI. Its error is for the client, whole.
func (s *Sources) Open(ctx context.Context, uri string) (file io.ReadCloser, err error) {
	if name, ok := strings.CutPrefix(uri, "file://"); ok {
		file, err = s.openFile(strings.TrimLeft(name, "/"))
	} else if strings.HasPrefix(uri, "https://") {
		file, err = s.fetch(ctx, uri)
	} else {
		return nil, errUnsupported
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("Error opening CSV URI: %.500s", uri)
	case err != nil:
		return nil, fmt.Errorf("Error opening CSV URI: %.500s: %w", uri, err)
	}
	return file, nil
}

func (s *Sources) openFile(name string) (io.ReadCloser, error) {
	if s.dir == "" {
		return nil, errors.New("the node that took this query has no --import-dir")
	}
	root, err := os.OpenRoot(s.dir)
	if err != nil {
		return nil, errors.New("the --import-dir of the node that took this query cannot be opened")
	}
	defer root.Close() //nolint:errcheck // it was only read
	// Without O_NONBLOCK, opening a named pipe would wait for a writer.
	file, err := root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("%w: only files under --import-dir can be read", failure.Err)
	} else if err != nil {
		return nil, err
	}
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		_ = file.Close()
		return nil, errors.New("it is not a regular file")
	}
	return file, nil
}

func (s *Sources) admit(u *url.URL) error {
	if u.Scheme != "https" {
		return errors.New("it redirects away from https")
	}
	if !slices.Contains(s.hosts, hostAndPort(u)) {
		return fmt.Errorf("%.300s is not in the --import-hosts of the node that took this query", u.Host)
	}
	return nil
}

func (s *Sources) fetch(ctx context.Context, uri string) (io.ReadCloser, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	d := &download{ctx: ctx, cancel: cancel, patience: s.patience}
	d.silence = time.AfterFunc(time.Hour, func() { cancel(fmt.Errorf("the server was silent for %v", s.patience)) })
	if err := d.start(s, uri); err != nil {
		_ = d.Close()
		if failure, ok := errors.AsType[*url.Error](err); ok {
			err = failure.Err
		}
		return nil, err
	}
	return d, nil
}

// download is the body of a response. It fails if it waits too long for the server.
type download struct {
	ctx      context.Context
	cancel   context.CancelCauseFunc
	patience time.Duration
	silence  *time.Timer
	body     io.ReadCloser
}

func (d *download) start(s *Sources, uri string) error {
	request, err := http.NewRequestWithContext(d.ctx, http.MethodGet, uri, nil)
	if err == nil {
		err = s.admit(request.URL)
	}
	if err != nil {
		return err
	}
	client := http.Client{Transport: s.transport, CheckRedirect: func(next *http.Request, earlier []*http.Request) error {
		if len(earlier) > maxRedirects {
			return errors.New("it redirects too often")
		}
		return s.admit(next.URL)
	}}
	d.silence.Reset(d.patience)
	defer d.silence.Stop()
	response, err := client.Do(request) //nolint:bodyclose // Close does it
	if err != nil {
		return d.explain(err)
	}
	if d.body = response.Body; response.StatusCode != http.StatusOK {
		return fmt.Errorf("the server answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	return nil
}

func (d *download) explain(err error) error {
	if err != nil && d.ctx.Err() != nil {
		return context.Cause(d.ctx)
	}
	return err
}

func (d *download) Read(p []byte) (int, error) {
	d.silence.Reset(d.patience)
	defer d.silence.Stop()
	n, err := d.body.Read(p)
	return n, d.explain(err)
}

func (d *download) Close() error {
	d.silence.Stop()
	d.cancel(nil)
	if d.body == nil {
		return nil
	}
	return d.body.Close()
}
