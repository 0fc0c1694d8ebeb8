// Package upgrade runs this source beside release 0.1.0, and on its data folders.
// The tests skip unless SHOAL_RELEASED is the path of that release's binary.
package upgrade
