// Package cluster is the harness of the whole-system tests. It starts Shoal in
// any layout as real processes on loopback, and kills, pauses, moves and
// restarts them. Whatever it starts ends with the test, and a failed test shows the logs.
package cluster

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
)

// Layout is a named arrangement of processes.
type Layout string

const (
	// Single is one process.
	Single Layout = "single"
	// Trio is three processes of role all, with three replicas.
	Trio Layout = "trio"
	// Spread is two coordinators and five storage nodes, with ten shards of three replicas.
	Spread Layout = "spread"
)

// Role is a process's --role.
type Role string

// The roles of a process.
const (
	All         Role = "all"
	Coordinator Role = "coordinator"
	Storage     Role = "storage"
)

// Cluster is a set of Shoal processes. Only one goroutine at a time may change it.
type Cluster struct {
	t         testing.TB
	dir       string
	flags     []string
	processes []*Process
}

// Start starts a layout, with these flags on every process, and waits until all are ready.
func Start(t testing.TB, layout Layout, flags ...string) *Cluster {
	t.Helper()
	c := Plan(t, layout, flags...)
	c.Start()
	return c
}

// New returns a cluster with no processes. Each that is added gets these flags.
func New(t testing.TB, flags ...string) *Cluster {
	return &Cluster{t: t, dir: t.TempDir(), flags: flags}
}

// Plan defines the processes of a layout and starts none, so that a test can change their fields first.
func Plan(t testing.TB, layout Layout, flags ...string) *Cluster {
	t.Helper()
	c := New(t, flags...)
	switch layout {
	case Single:
		c.Define(All)
	case Trio:
		c.defineFounders(3, All)
	case Spread:
		c.defineFounders(5, Storage)
		c.Define(Coordinator)
		c.Define(Coordinator)
	default:
		t.Fatalf("no layout is called %q", layout)
	}
	return c
}

func (c *Cluster) defineFounders(n int, role Role) {
	for range n {
		c.Define(role, "--expect", strconv.Itoa(n))
	}
	for _, p := range c.processes {
		p.Join = c.Storage()
	}
}

// Define adds a process that will join the storage-holding ones defined so far. It does not start it.
func (c *Cluster) Define(role Role, flags ...string) *Process {
	c.t.Helper()
	name := fmt.Sprintf("%s-%d", role, len(c.processes)+1)
	p := &Process{
		t:     c.t,
		Name:  name,
		Role:  role,
		Dir:   filepath.Join(c.dir, name),
		Join:  c.Storage(),
		Flags: slices.Concat(c.flags, flags),
	}
	p.Move()
	c.processes = append(c.processes, p)
	return p
}

// Add defines a process, starts it and waits until it is ready.
func (c *Cluster) Add(role Role, flags ...string) *Process {
	c.t.Helper()
	p := c.Define(role, flags...)
	p.Start()
	p.WaitReady()
	return p
}

// Start starts every process that is not running, and waits until all are ready.
func (c *Cluster) Start() {
	c.t.Helper()
	for _, p := range c.processes {
		if !p.Running() {
			p.Start()
		}
	}
	for _, p := range c.processes {
		p.WaitReady()
	}
}

// Kill kills every process, with no time for one to notice the end of another.
func (c *Cluster) Kill() {
	for _, p := range c.processes {
		if p.Running() {
			p.Pause()
		}
	}
	for _, p := range c.processes {
		if p.Running() {
			p.Kill()
		}
	}
}

// Processes returns every process, running or not, in the order defined.
func (c *Cluster) Processes() []*Process { return slices.Clone(c.processes) }

// Coordinators returns the processes that take queries.
func (c *Cluster) Coordinators() []*Process { return c.without(Storage) }

// Storage returns the processes that hold data.
func (c *Cluster) Storage() []*Process { return c.without(Coordinator) }

func (c *Cluster) without(role Role) []*Process {
	return slices.DeleteFunc(c.Processes(), func(p *Process) bool { return p.Role == role })
}
