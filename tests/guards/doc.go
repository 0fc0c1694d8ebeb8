// Package guards tries to get past what protects a process's ports: TLS, the
// limits on connections, sizes and time, the peer port's secret, and the silence about secrets.
// The rights of users are tried in tests/access.
package guards
