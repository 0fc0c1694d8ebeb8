package cluster

import "syscall"

// dieWithParent covers a test binary that is killed or times out, and so runs no cleanup.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
