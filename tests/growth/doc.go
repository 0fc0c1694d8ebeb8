// Package growth tests, on real processes under load, how a cluster forms,
// starts, stops, grows, shrinks and recovers.
package growth
