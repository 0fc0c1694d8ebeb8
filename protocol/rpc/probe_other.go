//go:build !unix

package rpc

import "net"

// quiet cannot probe a socket here, so the first call after a peer's restart fails.
func quiet(net.Conn) bool { return true }
