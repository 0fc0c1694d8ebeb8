package cluster

import (
	"net"
	"os/exec"
	"sync"
	"sync/atomic"
	"testing"
)

func TestAFreeAddressIsFreeWhileOtherTestsStartProcesses(t *testing.T) {
	var done atomic.Bool
	var others sync.WaitGroup
	defer others.Wait()
	defer done.Store(true)
	for range 4 {
		others.Go(func() {
			for !done.Load() {
				if err := exec.Command("true").Run(); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	for range 500 {
		listener, err := net.Listen("tcp", FreeAddr(t))
		if err != nil {
			t.Fatal(err)
		}
		listener.Close()
	}
}
