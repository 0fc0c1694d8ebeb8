// Package coordinator answers for the whole cluster from any process. It finds
// the graph that a name means, reads it at a ticket, and forwards writes to its writer.
package coordinator

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
)

// Coordinator runs the commands of one process's clients.
type Coordinator struct {
	host *shard.Host
	// client calls peers that may not know a method, which the router would take for a sign of trouble.
	client *rpc.Client
	names  names
	lanes  lanes
	// nothing is what Eigon reads in place of a graph that does not exist.
	nothing view.View
	slow    slowLog
	meter   meter
	callers callers
	lastID  atomic.Int64
	// peers returns the live processes of the cluster, this one included.
	peers func() []rpc.PeerID
}

// New returns the coordinator of the process that host belongs to.
func New(host *shard.Host, client *rpc.Client, peers func() []rpc.PeerID) *Coordinator {
	c := &Coordinator{nothing: view.Empty(), host: host, client: client, peers: peers}
	c.lanes.init()
	c.slow = slowLog{logger: host.Logger, logs: map[slowKey][]SlowQuery{}}
	c.callers.all = map[*Caller]struct{}{}
	c.lastID.Store(rand.Int64N(maxFirstID))
	host.Server.Handle(methodSlowLog, c.slow.serve)
	host.Server.Handle(methodUserSlowLog, c.slow.serve)
	host.Server.Handle(methodActivity, c.serveActive(false))
	host.Server.Handle(methodQueries, c.serveActive(true))
	host.Server.Handle(methodKill, c.serveKill)
	return c
}

// Mode says what is to be done with a query.
type Mode = query.Mode

// The modes, one for each command.
const (
	Query    = query.ReadWrite
	ReadOnly = query.ReadOnly
	Explain  = query.Explain
	Profile  = query.Profile
)

// Request is a query on a graph.
type Request struct {
	Database     Database
	Graph, Query string
	// User is whose query it is, in the slow log and in the list of queries.
	User     string
	Language Language
	// Params, if not nil, are bound beside the text.
	Params *value.Map
	// WriteKey, if not empty, names a write beside the text.
	WriteKey string
	Mode     Mode
	Format   result.Format
	RESP3    bool
	// Timeout is 0 for none.
	Timeout time.Duration
	// Version, if HasVersion, is the hash of the dictionary that the client expects.
	Version    uint32
	HasVersion bool
	// NoFiles refuses a query with LOAD CSV.
	NoFiles bool
	// Spool, if not nil, takes the middle of a large reply to a read.
	Spool *resp.Spool
}

func (r *Request) name() Name { return Name{Database: r.Database, Graph: r.Graph} }

func (r *Request) creates() bool { return r.Mode == Query || r.Mode == Profile }

// VersionMismatch is the error of a request whose Version is not the current one.
type VersionMismatch struct{ Current uint32 }

func (*VersionMismatch) Error() string { return "version mismatch" }

// fill makes q the query of a request, under the cluster's time limits. It does not parse it.
func (c *Coordinator) fill(q *query.Query, r *Request) (err error) {
	*q = query.Query{Graph: r.Graph, User: r.User, NoFiles: r.NoFiles, Request: query.Request{
		Text: r.Query, Language: r.Language, Params: r.Params, Mode: r.Mode, Format: r.Format, RESP3: r.RESP3,
		Version: r.Version, HasVersion: r.HasVersion,
	}}
	q.Timeout, err = c.timeout(r.Timeout)
	return err
}

// Run runs a query and appends its RESP reply to dst. An error's text is for the client, whole.
func (c *Coordinator) Run(ctx context.Context, r *Request, dst []byte) ([]byte, error) {
	c.meter.running.Add(1)
	defer c.meter.running.Add(-1)
	if r.Language != Cypher {
		began, k := time.Now(), kindEigenQL
		if r.Language == Document {
			k = kindLoad
		}
		reply, err := c.runEigon(ctx, r, dst)
		c.count(ctx, k, began, err)
		return reply, err
	}
	var q query.Query
	if err := c.fill(&q, r); err != nil {
		c.count(ctx, kindRead, time.Now(), err)
		return dst, err
	}
	// FalkorDB creates the graph, or reports that there is none, before it looks at the query.
	invalid := c.host.Engine.Parse(&q)
	defer c.host.Engine.Release(&q)
	limitWaits(ctx, &q)
	var key *store.WriteKey
	if invalid == nil {
		key, invalid = writeKey(r, &q)
	}
	reply, k := dst, kindRead
	if invalid == nil && q.Writes() {
		k = kindWrite
	}
	err := c.onGraph(ctx, r.name(), use{creates: r.creates(), writes: k == kindWrite}, func(g shard.Graph) (err error) {
		switch {
		case invalid != nil:
			if _, err := c.host.Ticket(ctx, g); route.Is(err, route.Gone) {
				return err
			}
			return invalid
		case q.Writes():
			reply, err = c.write(ctx, &shard.Write{Graph: g, Key: key, Query: q.ForWriter()})
			if err == nil {
				reply, err = q.FromWriter(reply)
			}
			reply = append(dst, reply...)
		default:
			reply, err = c.read(ctx, g, &q, r.Spool, dst)
		}
		return err
	})
	err = keyedError(key, err)
	c.count(ctx, k, q.Started(), err)
	return reply, clientError(err)
}

func clientError(err error) error {
	if coded, ok := errors.AsType[*rpc.Error](err); ok && route.Code(coded.Code) == route.Mismatch && len(coded.Data) == 4 {
		return &VersionMismatch{binary.BigEndian.Uint32(coded.Data)}
	}
	return err
}

// Constrain creates a constraint, and the graph if need be, or drops one.
func (c *Coordinator) Constrain(ctx context.Context, graph Name, drop bool, spec schema.ConstraintSpec) error {
	kind := shard.CreateConstraint
	if drop {
		kind = shard.DropConstraint
	}
	return c.onGraph(ctx, graph, use{creates: !drop, writes: true}, func(g shard.Graph) error {
		_, err := c.write(ctx, &shard.Write{Graph: g, Kind: kind, Constraint: spec})
		return err
	})
}

// Ready returns nil once every shard has a leader that this process can reach.
func (c *Coordinator) Ready(ctx context.Context) error {
	m := c.host.Catalog.Map()
	if m == nil {
		return errors.New("the cluster has not formed yet")
	}
	for i := range m.Shards {
		if err := c.host.AwaitLeader(ctx, m.Shards[i].ID); err != nil {
			return fmt.Errorf("shard %d has no leader that can be reached", m.Shards[i].ID)
		}
	}
	return nil
}
