// Package bench measures Shoal against FalkorDB on one machine, in one run,
// over their common protocol. docs/performance.md has the method and the commands.
package bench
