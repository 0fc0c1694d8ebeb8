package cluster

import (
	"math/rand/v2"
	"net"
	"strconv"
	"syscall"
	"testing"
)

// Ports come from below the range that kernels give to outgoing connections,
// so that none is taken while its process is down.
const (
	firstPort = 20000
	portPairs = 6000
)

// FreeAddr returns a loopback address that is free for TCP and UDP, and that
// no other test, in this process or another, is given until this one ends.
//
// Ports go in pairs. A test claims the odd one by listening on the even one.
func FreeAddr(t testing.TB) string {
	t.Helper()
	start := rand.N(portPairs)
	for i := range portPairs {
		port := firstPort + 2*((start+i)%portPairs)
		claim, err := net.Listen("tcp", loopback(port))
		if err != nil {
			continue
		}
		if isFree(port+1, syscall.SOCK_STREAM) && isFree(port+1, syscall.SOCK_DGRAM) {
			t.Cleanup(func() { claim.Close() })
			return loopback(port + 1)
		}
		claim.Close()
	}
	t.Fatal("no port is free")
	return ""
}

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }

func isFree(port, kind int) bool {
	// A child that another test forked meanwhile would keep the socket, and so the port, until its exec.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	socket, err := syscall.Socket(syscall.AF_INET, kind, 0)
	if err != nil {
		return false
	}
	defer func() { _ = syscall.Close(socket) }()
	return syscall.Bind(socket, &syscall.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}}) == nil
}
