package cluster

import (
	"math/rand/v2"
	"net"
	"strconv"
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
		if addr := loopback(port + 1); isFree(addr) {
			t.Cleanup(func() { claim.Close() })
			return addr
		}
		claim.Close()
	}
	t.Fatal("no port is free")
	return ""
}

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }

func isFree(addr string) bool {
	tcp, err := net.Listen("tcp", addr)
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", addr)
	if err != nil {
		return false
	}
	udp.Close()
	return true
}
