package faults

import (
	"errors"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// canHangDisks reports whether strace is installed, and may attach to a process that is not its child.
var canHangDisks = sync.OnceValue(func() bool {
	_, err := exec.LookPath("strace")
	scope, _ := os.ReadFile("/proc/sys/kernel/yama/ptrace_scope")
	return err == nil && (os.Geteuid() == 0 || strings.TrimSpace(string(scope)) <= "0")
})

func needStrace(t *testing.T) {
	t.Helper()
	if !canHangDisks() {
		t.Skip("this test needs strace, and the right to attach it to a process")
	}
}

// hangDisk holds back every sync of a process, until the world is mended.
func (w *world) hangDisk(p *cluster.Process) {
	w.t.Helper()
	const syncs = "fsync,fdatasync,sync_file_range"
	command := exec.Command("strace", "-f", "-o", os.DevNull, "-e", "trace="+syncs, "-e", "inject="+syncs+":delay_enter=600s", "-p", strconv.Itoa(p.PID()))
	tracer := cluster.Launch(w.t, "strace", command)
	w.tracers = append(w.tracers, tracer)
	tracer.Await("attached", func() error {
		if !strings.Contains(tracer.Log(), "attached") {
			return errors.New("it is not")
		}
		return nil
	})
}

func TestAHungDiskCostsAShortWaitAndIsSeen(t *testing.T) {
	needStrace(t)
	t.Parallel()
	for _, layout := range []cluster.Layout{cluster.Trio, cluster.Spread} {
		t.Run(string(layout), func(t *testing.T) {
			w := startCounters(t, layout)
			victim := w.leader(w.home("g"))
			w.hangDisk(victim)
			healthy := w.coordinators()
			if layout == cluster.Trio {
				healthy = w.except(victim)
			}
			wantServed(t, healthy, "a hung disk at "+victim.Name)
			w.awaitProblem(healthy[0], victim.Name+": the disk of the data folder is hung")
			if isReady(victim) {
				t.Errorf("%s is ready", victim.Name)
			}
			w.recover()
			wantServed(t, w.coordinators(), "the return of the disk")
			w.check()
		})
	}
}

func TestANodeExitsIfItsDiskStaysHung(t *testing.T) {
	needStrace(t)
	t.Parallel()
	w := startCounters(t, cluster.Single, "--max-disk-stall=3s")
	p := w.members[0]
	w.hangDisk(p)
	cluster.Eventually(t, "it has given up", func() error {
		if !strings.Contains(p.Log(), "has been hung for 3s") {
			return errors.New("it has not")
		}
		return nil
	})
	w.releaseDisks() // A traced process cannot finish its exit.
	if p.Wait() == nil {
		t.Error("it exited with status 0")
	}
	w.recover()
	wantServed(t, w.members, "a restart")
}

// releaseDisks undoes hangDisk.
func (w *world) releaseDisks() {
	for _, tracer := range w.tracers {
		tracer.Kill()
	}
	w.tracers = nil
}
