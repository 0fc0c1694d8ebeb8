// Package socket has what the ports share below their protocols: a gate that bounds
// who is connected and for how long, TLS, and cheap reads and writes.
package socket
