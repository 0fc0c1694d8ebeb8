package route

import (
	"errors"
	"fmt"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// The methods of a process that holds shards.
const (
	MethodPing rpc.Method = 64 + iota
	MethodTicket
	MethodWrite
	MethodDeliver
	MethodRead
	MethodSubplan
	MethodQuery
	MethodLease
	MethodDigest
	MethodLeads
	MethodPosition
	MethodMend
	MethodFile
)

// Code says what the caller should do about an error. It travels in rpc.Error.
type Code uint8

const (
	// Failed is the query's own error. Nothing was changed.
	Failed Code = iota
	// NotLeader asks for another replica; the error's Data may name it. Nothing was changed.
	NotLeader
	// Unavailable asks for another try. Nothing was changed.
	Unavailable
	// Unknown asks for another try. A write may or may not have been applied.
	Unknown
	// Refused says that another try would not help for now. This one changed nothing.
	Refused
	// Committed is the last word on a write that was applied, though its reply cannot be given.
	Committed
	// Gone says that the graph has been deleted.
	Gone
	// NeedSchema asks for the request again, with the graph's schema.
	NeedSchema
	// Mismatch says that the client's schema hash is out of date. The error's Data holds the current one.
	Mismatch
	// Stale says that the graph's name or expiry has changed since the caller looked it up. Nothing was changed.
	Stale
	// Changed says that a watched graph has had a write. Nothing was changed.
	Changed
	// Undecided is the last word on a write whose commit has outlasted its patience. It may yet be applied.
	Undecided
)

// Errorf returns an error with a code.
func Errorf(code Code, format string, args ...any) error {
	return &rpc.Error{Code: uint8(code), Message: fmt.Sprintf(format, args...)}
}

// CodeOf returns the code of an error. One without a code is Failed.
func CodeOf(err error) Code {
	if coded, ok := errors.AsType[*rpc.Error](err); ok {
		return Code(coded.Code)
	}
	return Failed
}

// Is reports whether err is an error with this code.
func Is(err error, code Code) bool { return err != nil && CodeOf(err) == code }

// Redirect is the error of a process that does not lead a shard. leader may be empty.
func Redirect(leader rpc.PeerID) error {
	return &rpc.Error{Code: uint8(NotLeader), Message: "not the leader", Data: []byte(leader)}
}
