package cluster

import (
	"net"
	"os"
	"os/exec"
	"testing"
	"time"
)

// Need returns an environment variable that points to something outside the repository, and skips the test if it is unset.
func Need(t testing.TB, variable, what string) string {
	t.Helper()
	path := os.Getenv(variable)
	if path == "" {
		t.Skipf("set %s to %s", variable, what)
	}
	return path
}

// StartFalkorDB starts the real FalkorDB, with these options of redis-server, and returns its address.
// It skips the test unless SHOAL_FALKORDB is set.
func StartFalkorDB(t testing.TB, options ...string) string {
	t.Helper()
	launcher := Need(t, "SHOAL_FALKORDB", "a program that runs FalkorDB, given a port and options of redis-server")
	addr := FreeAddr(t)
	_, port, _ := net.SplitHostPort(addr)
	child := Launch(t, "falkordb", exec.Command(launcher, append([]string{port, "--dir", t.TempDir()}, options...)...))
	child.Await("listening", func() error { return Listening(addr) })
	return addr
}

// Listening returns nil if addr accepts a TCP connection.
func Listening(addr string) error {
	conn, err := net.DialTimeout("tcp", addr, time.Second)
	if err == nil {
		conn.Close()
	}
	return err
}
