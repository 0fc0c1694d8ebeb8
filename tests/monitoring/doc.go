// Package monitoring tests, on real processes, that the metrics and the log tell
// what has happened, and that the alert rules and the docs agree with the metrics.
package monitoring
