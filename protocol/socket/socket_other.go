//go:build !linux

package socket

import "net"

// Direct returns conn.
func Direct(conn net.Conn) net.Conn { return conn }
