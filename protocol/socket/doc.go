// Package socket reads and writes TCP connections without telling Go's scheduler of each system call.
//
// The calls never block, as the sockets are non-blocking. Yet for each the scheduler wakes its
// monitor thread, which often hands the processor to another thread. That costs more than a small query.
package socket
