package raftlog

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// transport is the sending half of an instance's raft.Transport. All groups
// share the process's connections.
type transport struct{ *instance }

var (
	_ raft.Transport   = transport{}
	_ raft.WithPreVote = transport{} // Without it the library turns pre-vote off.
)

func (t transport) Consumer() <-chan raft.RPC { return t.inbox }

func (t transport) LocalAddr() raft.ServerAddress { return raft.ServerAddress(t.header.Addr) }

func (transport) EncodePeer(id raft.ServerID, _ raft.ServerAddress) []byte {
	return wire.AsBytes(string(id))
}

func (transport) DecodePeer(b []byte) raft.ServerAddress { return raft.ServerAddress(b) }

// SetHeartbeatHandler declines the library's fast path, which changes the term
// off Raft's own goroutine and can make a deposed leader write in the new term.
func (transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines pipelining, which can stall after a rejected append.
func (transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

// follower refuses once the term is over. The library's replication goroutines
// outlive it briefly, and may by then have read entries of the next leader.
func (t transport) follower(id raft.ServerID, term uint64) (*follower, error) {
	if l := t.group.leadership.Load(); l != nil && l.term == term {
		return l.follower(rpc.PeerID(id)), nil
	}
	return nil, ErrNotLeader
}

func (t transport) AppendEntries(id raft.ServerID, _ raft.ServerAddress, a *raft.AppendEntriesRequest, out *raft.AppendEntriesResponse) error {
	f, err := t.follower(id, a.Term)
	if err != nil {
		return err
	}
	var v verdict
	if isHeartbeat(a) {
		v, err = f.heartbeat()
	} else {
		v, err = f.replicate(position{a.PrevLogEntry, a.PrevLogTerm}, a.Entries)
	}
	*out = raft.AppendEntriesResponse{Term: v.term, Success: v.accepted, LastLog: v.last, NoRetryBackoff: true}
	return err
}

func (t transport) InstallSnapshot(id raft.ServerID, _ raft.ServerAddress, a *raft.InstallSnapshotRequest, out *raft.InstallSnapshotResponse, data io.Reader) error {
	f, err := t.follower(id, a.Term)
	if err != nil {
		return err
	}
	v, err := f.catchUp()
	if opened, ok := data.(openedMarker); ok && v.accepted {
		opened.meta.Index = v.last
	}
	*out = raft.InstallSnapshotResponse{Term: v.term, Success: v.accepted}
	return err
}

func (t transport) RequestVote(id raft.ServerID, _ raft.ServerAddress, a *raft.RequestVoteRequest, out *raft.RequestVoteResponse) error {
	request := position{a.LastLogIndex, a.LastLogTerm}.append(newRequest(t.group.id, a.Term, 0))
	v, err := t.call(t.ctx, rpc.PeerID(id), methodVote, wire.AppendBool(request, a.LeadershipTransfer), 2*t.timeout())
	*out = raft.RequestVoteResponse{Term: v.term, Granted: v.accepted}
	return err
}

// RequestPreVote keeps asking for the length of a campaign, so that a founder
// who starts before the others is elected as soon as they are up.
func (t transport) RequestPreVote(id raft.ServerID, _ raft.ServerAddress, a *raft.RequestPreVoteRequest, out *raft.RequestPreVoteResponse) error {
	request := position{a.LastLogIndex, a.LastLogTerm}.append(newRequest(t.group.id, a.Term, 0))
	ctx, cancel := context.WithTimeout(t.ctx, 2*t.timeout())
	defer cancel()
	for delay := time.Millisecond; ; delay = t.nextDelay(delay) {
		v, err := t.call(ctx, rpc.PeerID(id), methodPreVote, request, 2*t.timeout())
		*out = raft.RequestPreVoteResponse{Term: v.term, Granted: v.accepted}
		if err == nil || !pause(ctx, delay) || t.group.Leader() != "" {
			return err
		}
	}
}

func (t transport) TimeoutNow(id raft.ServerID, _ raft.ServerAddress, _ *raft.TimeoutNowRequest, _ *raft.TimeoutNowResponse) error {
	l := t.group.leadership.Load()
	if l == nil {
		return ErrNotLeader
	}
	v, err := t.call(t.ctx, rpc.PeerID(id), methodTimeoutNow, newRequest(t.group.id, l.term, 0), t.timeout())
	if err == nil && !v.accepted {
		return errors.New("it is in another term")
	}
	return err
}

func (r *instance) timeout() time.Duration { return r.group.host.config.HeartbeatTimeout }

// nextDelay backs off between attempts to reach a peer, but only to about one heartbeat interval.
func (r *instance) nextDelay(delay time.Duration) time.Duration { return min(2*delay, r.timeout()/8) }

func (r *instance) call(ctx context.Context, to rpc.PeerID, m rpc.Method, request []byte, timeout time.Duration) (verdict, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	reply, err := r.group.host.config.Client.Call(ctx, to, m, request)
	if err != nil {
		return verdict{}, err
	}
	return decodeVerdict(reply)
}
