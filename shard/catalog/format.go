package catalog

import "fmt"

// Format is a version of all that a cluster stores and sends. A release reads every
// format up to its newest, and writes only the format that the cluster's map names.
// So the release before can run beside it, or come back, until an operator raises that.
//
// The invariants:
//
//  1. A map's format never falls.
//  2. Every member has synced a format into its data folder before the map names that format.
//     An older release then refuses the folder, and so never meets what it cannot read.
//  3. A process that knows of a format takes no calls from the releases that do not.
type Format int

const (
	// Format1 is that of release 0.1.0.
	Format1 Format = 1
	// Format2 adds kinds of key and of log entry, and changes none of those of Format1.
	Format2 Format = 2

	// NewestFormat is the format of a new cluster.
	NewestFormat = Format2
)

// Protocol returns the oldest version of the peer protocol whose speakers know the format.
func (f Format) Protocol() byte { return byte(f) + 1 }

// Format returns the cluster's format.
func (m *Map) Format() Format { return max(m.RaisedFormat, Format1) }

// Allows reports whether what a format adds may be stored and sent. Another
// process may learn of a new format a moment sooner, so reading never depends on this.
func (c *Client) Allows(f Format) bool {
	m := c.Map()
	return m != nil && m.Format() >= f
}

// Require returns an error unless the cluster allows a format. The error begins with what, which names a feature.
func (c *Client) Require(f Format, what string) error {
	if c.Allows(f) {
		return nil
	}
	return fmt.Errorf("%s needs the cluster to be at format %d: once every node runs this release, run shoal cluster upgrade", what, f)
}
