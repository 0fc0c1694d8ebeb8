package cluster

import (
	"context"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"
)

// Process is one Shoal node, across its restarts. Its fields are read each time it starts.
type Process struct {
	// Child is the latest run. It is nil before the first.
	*Child

	Name string
	Role Role
	// Addr, HTTP and Peer are where it listens.
	Addr, HTTP, Peer string
	// Advertise, if set, is where its peers reach it, such as a proxy in front of Peer.
	Advertise string
	// Dir is the data folder. A coordinator has none.
	Dir  string
	Join []*Process
	// Flags come after those made from the fields, and so override them.
	Flags []string
	// Env is added to its environment, as NAME=value.
	Env []string
	// Binary, if set, is the path of another shoal to serve with, such as an earlier release.
	Binary string

	t       testing.TB
	mu      sync.Mutex
	clients map[string]*redis.Client // by address
}

// Start starts the process and does not wait for it.
func (p *Process) Start() {
	p.t.Helper()
	args := []string{"serve", "--name", p.Name, "--role", string(p.Role), "--listen", p.Addr, "--http", p.HTTP, "--peer", p.Peer, "--stop-delay", "0"}
	if p.Role != Coordinator {
		args = append(args, "--data", p.Dir)
	}
	if p.Advertise != "" {
		args = append(args, "--advertise", p.Advertise)
	}
	var seeds []string
	for _, seed := range p.Join {
		seeds = append(seeds, seed.Reach())
	}
	if len(seeds) > 0 {
		args = append(args, "--join", strings.Join(seeds, ","))
	}
	command := Command(p.t, append(args, p.Flags...)...)
	command.Env = append(command.Env, p.Env...)
	if p.Binary != "" {
		command.Path = p.Binary
	}
	p.Child = Launch(p.t, p.Name, command)
}

// Reach returns the address at which peers reach the process.
func (p *Process) Reach() string {
	if p.Advertise != "" {
		return p.Advertise
	}
	return p.Peer
}

// WaitReady waits until /readyz answers 200.
func (p *Process) WaitReady() {
	p.t.Helper()
	p.Await("ready", func() error { return Probe("http://" + p.HTTP + "/readyz") })
}

// Restart kills the process if it runs, starts it, and waits until it is ready.
func (p *Process) Restart() {
	p.t.Helper()
	if p.Running() {
		p.Kill()
	}
	p.Start()
	p.WaitReady()
}

// Wipe empties the data folder of a process that is not running.
func (p *Process) Wipe() {
	p.t.Helper()
	if err := os.RemoveAll(p.Dir); err != nil {
		p.t.Fatal(err)
	}
}

// FolderSize returns the bytes in a part of the data folder, such as "replicas/state", or in all of it for "".
// It passes over files that vanish while it looks.
func (p *Process) FolderSize(part string) (size int64) {
	_ = filepath.WalkDir(filepath.Join(p.Dir, part), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil {
				size += info.Size()
			}
		}
		return nil
	})
	return size
}

// Move gives the process new addresses for its next start.
func (p *Process) Move() {
	p.t.Helper()
	p.Addr, p.HTTP, p.Peer = FreeAddr(p.t), FreeAddr(p.t), FreeAddr(p.t)
}

// Client returns the process's go-redis client, as NewClient makes it. It lasts across restarts.
func (p *Process) Client() *redis.Client {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.clients == nil {
		p.clients = map[string]*redis.Client{}
	}
	if p.clients[p.Addr] == nil {
		p.clients[p.Addr] = NewClient(p.t, p.Addr)
	}
	return p.clients[p.Addr]
}

// CLI runs a shoal command, such as status, against the process, and returns its standard output.
// The error holds its standard error.
func (p *Process) CLI(args ...string) (string, error) {
	p.t.Helper()
	command := Command(p.t, args...)
	command.Args = append(command.Args, "--addr", p.Addr)
	return Output(command)
}

// Output runs a command to its end and returns its standard output. The error holds its standard error.
func Output(command *exec.Cmd) (string, error) {
	var complaint strings.Builder
	command.Stderr = &complaint
	output, err := command.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", command, err, complaint.String())
	}
	return string(output), err
}

// Probe returns nil if a GET of url answers 200.
func Probe(url string) error {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	// A transport of its own keeps no connection open, and heeds no proxy variables.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answers %s", url, response.Status)
	}
	return nil
}
