//go:build !linux

package socket

import "net"

// Lane is a plain listener. Only on Linux does it answer probes ahead of other work.
type Lane struct{ *net.TCPListener }

// NewLane returns a listener that passes every connection to Accept.
func NewLane(listener *net.TCPListener, _ string, _ func() []byte) *Lane { return &Lane{listener} }

// BeginSweeps does nothing.
func (*Lane) BeginSweeps() {}
