package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// Patience bounds every wait. It only ends a test that would otherwise hang, so it allows for a very busy machine.
const Patience = 2 * time.Minute

// shownLines is how much of each log a failed test prints.
const shownLines = 60

// Child is one run of a program. The test fails if it exits unasked.
type Child struct {
	t       testing.TB
	name    string
	command *exec.Cmd
	logPath string
	// expected is set once the test has asked for the exit, or waited for it.
	expected atomic.Bool
	exited   chan struct{}
	err      error // of the exit
}

// Launch starts a command, with its output going to a log. It is killed when the test ends.
func Launch(t testing.TB, name string, command *exec.Cmd) *Child {
	t.Helper()
	c := &Child{t: t, name: name, command: command, logPath: filepath.Join(t.TempDir(), "log"), exited: make(chan struct{})}
	log, err := os.Create(c.logPath)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = log.Close() }() // the child has its own descriptor
	command.Stdout, command.Stderr, command.SysProcAttr = log, log, dieWithParent()
	started := make(chan error)
	go func() {
		// The signal of dieWithParent comes when the starting thread ends, so that thread is kept.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(c.exited)
		err := command.Start()
		if started <- err; err == nil {
			c.err = command.Wait()
		}
	}()
	if err := <-started; err != nil {
		t.Fatalf("starting %s: %v", name, err)
	}
	t.Cleanup(c.finish)
	return c
}

func (c *Child) finish() {
	if !c.Running() && !c.expected.Load() {
		c.t.Errorf("%s exited by itself: %v", c.name, c.err)
	}
	c.Kill()
	log := c.Log()
	// A panic that was recovered leaves the process alive, and is a fault all the same.
	for _, sign := range []string{"WARNING: DATA RACE", "runtime/debug.Stack"} {
		if at := strings.Index(log, sign); at >= 0 {
			at = strings.LastIndexByte(log[:at], '\n') + 1
			c.t.Errorf("%s logged a fault:\n%.4000s", c.name, log[at:])
		}
	}
	if c.t.Failed() && log != "" {
		lines := strings.SplitAfter(log, "\n")
		if len(lines) > shownLines && !strings.Contains(log, "\ngoroutine ") {
			lines = lines[len(lines)-shownLines:]
		}
		c.t.Logf("log of %s (process %d):\n%.20000s", c.name, c.PID(), strings.Join(lines, ""))
	}
}

// PID returns the process id.
func (c *Child) PID() int { return c.command.Process.Pid }

// Running reports whether it has started and not exited.
func (c *Child) Running() bool {
	if c == nil {
		return false
	}
	select {
	case <-c.exited:
		return false
	default:
		return true
	}
}

// Log returns what it has printed so far.
func (c *Child) Log() string {
	text, err := os.ReadFile(c.logPath)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Kill is kill -9. It returns once the process is gone.
func (c *Child) Kill() {
	if c.Running() {
		c.expected.Store(true)
		c.signal(syscall.SIGKILL)
	}
	<-c.exited
}

// Terminate sends SIGTERM and does not wait.
func (c *Child) Terminate() {
	c.expected.Store(true)
	c.signal(syscall.SIGTERM)
}

// Stop sends SIGTERM, waits, and fails the test unless the exit is clean.
func (c *Child) Stop() {
	c.t.Helper()
	c.Terminate()
	if err := c.Wait(); err != nil {
		c.t.Fatalf("%s did not stop cleanly: %v", c.name, err)
	}
}

// Wait waits for the exit, and returns nil if its status was 0.
func (c *Child) Wait() error {
	c.t.Helper()
	c.expected.Store(true)
	select {
	case <-c.exited:
	case <-time.After(Patience):
		c.signal(syscall.SIGQUIT) // its stacks go to the log
		<-c.exited
		c.t.Fatalf("%s did not exit in %v", c.name, Patience)
	}
	return c.err
}

// Pause freezes it with SIGSTOP.
func (c *Child) Pause() { c.signal(syscall.SIGSTOP) }

// Resume undoes Pause.
func (c *Child) Resume() { c.signal(syscall.SIGCONT) }

// signal ignores the one way to fail, which is that the process has exited.
func (c *Child) signal(s syscall.Signal) { _ = c.command.Process.Signal(s) }

// Await is Eventually, but gives up at once if the program exits.
func (c *Child) Await(what string, check func() error) {
	c.t.Helper()
	Eventually(c.t, fmt.Sprintf("%s is %s", c.name, what), func() error {
		if !c.Running() {
			c.t.Fatalf("%s exited before it was %s: %v", c.name, what, c.err)
		}
		return check()
	})
}

// Eventually calls check until it returns nil. After Patience it fails the test with the last error.
func Eventually(t testing.TB, what string, check func() error) {
	t.Helper()
	end := time.Now().Add(Patience)
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(end) {
			t.Fatalf("waited %v until %s: %v", Patience, what, err)
		}
		time.Sleep(pause)
	}
}
