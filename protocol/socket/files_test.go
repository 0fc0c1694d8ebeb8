//go:build unix

package socket

import (
	"syscall"
	"testing"
	"time"
)

func TestStrangersLeaveMostFilesToTheStores(t *testing.T) {
	var before syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &before); err != nil {
		t.Fatal(err)
	}
	if err := syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: 64, Max: before.Max}); err != nil {
		t.Fatal(err)
	}
	defer syscall.Setrlimit(syscall.RLIMIT_NOFILE, &before) //nolint:errcheck // it was the limit a moment ago
	gate, connect := openGate(t, Rules{MaxTrusted: 1000, Patience: time.Hour})
	for range 4 {
		connect()
	}
	if got, want := gate.Counts(), (Counts{Strangers: 2, Accepted: 4, Expelled: 2}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
