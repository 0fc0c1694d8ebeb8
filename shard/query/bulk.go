package query

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/bulk"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// arenaBytes is the size of the allocations that small records share.
	arenaBytes = 64 << 10
	// checkEvery is how many records are added between two looks at the context.
	checkEvery = 1024
)

var errNotFirst = route.Errorf(route.Changed, "another client has written to the new graph")

// claimer is a writer's Txn.
type claimer interface{ Claim() bool }

// inserter adds the records of one GRAPH.BULK.
type inserter struct {
	ctx context.Context
	// txn is nil if the batch is only being checked, against an empty graph.
	txn view.Txn

	nodes, edges int64
	// nodeLimit is above every node's id. If the graph has gaps below it, ends gathers the ends of new edges, to be looked up.
	nodeLimit value.NodeID
	gaps      bool
	ends      []value.NodeID

	keys       []value.KeyID
	properties []value.Property
	encoded    []byte
	arena      []byte
}

// insert adds an encoded bulk.Batch to a Txn. On any other view, which must be empty, it only checks that it could.
func insert(ctx context.Context, encoded string, t Target, dst []byte) ([]byte, error) {
	r := wire.NewReader(wire.AsBytes(encoded))
	batch := bulk.ReadBatch(r)
	if err := r.Err(); err != nil {
		return dst, err
	}
	in := &inserter{ctx: ctx, nodeLimit: t.View.NodeLimit()}
	in.txn, _ = t.View.(view.Txn)
	in.gaps = t.View.Counts().Nodes != int64(in.nodeLimit)
	if txn, writes := t.View.(claimer); writes && batch.Begin && !txn.Claim() {
		return dst, errNotFirst
	}
	for i, data := range slices.Concat(batch.NodeBlobs, batch.EdgeBlobs) {
		blob, add := bulk.Open(data, t.Budget.Reserve), in.addNodes
		if i >= len(batch.NodeBlobs) {
			add = in.addEdges
		}
		err := blob.Err
		if err == nil {
			err = add(blob)
		}
		switch {
		case errors.Is(err, view.ErrBudget) || err != nil && blob.Err == nil:
			return dst, err
		case err != nil:
			return dst, fmt.Errorf("Bulk insert format error in blob %d (%.60q): %w", i+1, blob.Name, err)
		}
	}
	if in.nodes != batch.Nodes || in.edges != batch.Edges {
		return dst, fmt.Errorf("Bulk insert format error: the command announces %d nodes and %d edges, but holds %d and %d",
			batch.Nodes, batch.Edges, in.nodes, in.edges)
	}
	return resp.AppendBulk(dst, fmt.Sprintf("%d nodes created, %d edges created", in.nodes, in.edges)), nil
}

// nameKeys looks up a blob's properties. One with no name only gives a record some bytes, and is never set.
func (in *inserter) nameKeys(blob *bulk.Blob) {
	in.keys = append(in.keys[:0], make([]value.KeyID, len(blob.Keys))...)
	for i, key := range blob.Keys {
		if in.txn != nil && key != "" {
			in.keys[i] = in.txn.Key(key)
		}
	}
}

func (in *inserter) record(blob *bulk.Blob, labels []value.LabelID) (record value.Record, err error) {
	in.properties = in.properties[:0]
	for i, key := range in.keys {
		if v := blob.Value(); !v.IsNull() {
			if blob.Keys[i] == "" {
				return "", errors.New("Bulk insert format error: a property with no name has a value")
			}
			in.properties = append(in.properties, value.Property{Key: key, Value: v})
		}
	}
	if blob.Err != nil {
		return "", blob.Err
	}
	if (in.nodes+in.edges)%checkEvery == 0 && in.ctx.Err() != nil {
		return "", in.ctx.Err()
	}
	if in.encoded, err = value.AppendRecord(in.encoded[:0], labels, in.properties); err != nil || in.txn == nil {
		return "", err
	}
	if len(in.encoded) > cap(in.arena)-len(in.arena) {
		in.arena = make([]byte, 0, max(arenaBytes-arenaBytes%len(in.encoded), len(in.encoded)))
	}
	start := len(in.arena)
	in.arena = append(in.arena, in.encoded...)
	return value.Record(wire.AsString(in.arena[start:])), nil
}

func (in *inserter) addNodes(blob *bulk.Blob) error {
	if len(blob.Keys) == 0 && blob.More() {
		return errors.New("Bulk insert format error: a blob of nodes has records but no properties")
	}
	var labels []value.LabelID
	if in.txn != nil {
		for _, label := range blob.Labels() {
			labels = append(labels, in.txn.Label(label))
		}
	}
	slices.Sort(labels)
	labels = slices.Compact(labels)
	for in.nameKeys(blob); blob.More(); in.nodes, in.nodeLimit = in.nodes+1, in.nodeLimit+1 {
		record, err := in.record(blob, labels)
		if err == nil && in.txn != nil {
			_, err = in.txn.CreateNode(record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (in *inserter) addEdges(blob *bulk.Blob) error {
	if blob.Name == "" {
		return errors.New("Bulk insert format error: a blob of edges has no relationship type")
	}
	var edgeType value.TypeID
	if in.txn != nil {
		edgeType = in.txn.Type(blob.Name)
	}
	for in.nameKeys(blob); blob.More(); in.edges++ {
		source, target := blob.Node(), blob.Node()
		record, err := in.record(blob, nil)
		if err == nil && max(source, target) >= in.nodeLimit {
			err = noEnd(max(source, target))
		}
		if err == nil && in.txn != nil {
			_, err = in.txn.CreateEdge(source, target, edgeType, record)
		}
		if err == nil && in.gaps {
			if in.ends = append(in.ends, source, target); len(in.ends) >= checkEvery || !blob.More() {
				err = in.checkEnds()
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func noEnd(id value.NodeID) error {
	return fmt.Errorf("Bulk insert failed: an edge names node %d, which does not exist", id)
}

func (in *inserter) checkEnds() error {
	records := make([]value.Record, len(in.ends))
	if err := in.txn.Nodes(in.ends, records); err != nil {
		return err
	}
	if i := slices.IndexFunc(records, func(r value.Record) bool { return !r.Exists() }); i >= 0 {
		return noEnd(in.ends[i])
	}
	in.ends = in.ends[:0]
	return nil
}
