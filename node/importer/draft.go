package importer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/protocol/bulk"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

const (
	// batchBytes is roughly the memory that one command takes on the server, which counts recordBytes more for each record.
	// It fits in the budget of the smallest --memory.
	batchBytes  = 2 << 20
	recordBytes = 112
	// lifetime is how long a draft outlives an importer that was killed.
	lifetime = 10 * time.Minute
	// cleanUpTimeout bounds the deletion of a draft.
	cleanUpTimeout = 30 * time.Second
)

// draft is a graph that is being built under a temporary name. All its nodes come before its edges.
// One batch is sent while the next is filled. Batches go one at a time, so that ids follow the order of the records.
type draft struct {
	client *redis.Client
	name   string
	// counts holds, by schema.Entity, the records added so far.
	counts [2]int64

	entity schema.Entity
	header []byte
	blob   []byte
	batch  batch
	// sent, if not nil, gives the outcome of the batch that is on its way.
	sent chan error
}

type batch struct {
	blobs  [2][]any
	counts [2]int
	bytes  int
}

// build makes a graph with fill. If anything fails, the graph of that name is left as it was.
func (im *Importer) build(ctx context.Context, graph string, fill func(*draft) error) (counts [2]int64, err error) {
	d := &draft{client: im.Client, name: graph + ".importing-" + rand.Text()[:8]}
	if err := d.client.Do(ctx, "GRAPH.BULK", d.name, "BEGIN", 0, 0, 0, 0).Err(); err != nil {
		return counts, fmt.Errorf("making %q, under which the graph is built: %w", d.name, err)
	}
	if err = d.fill(ctx, fill); err == nil {
		err = im.publish(ctx, d, graph)
	}
	if err == nil {
		return d.counts, nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	if d.client.Del(ctx, d.name).Err() != nil {
		err = fmt.Errorf("%w\nthe unfinished graph %q could not be deleted; it expires within %v", err, d.name, lifetime)
	}
	return counts, err
}

// fill keeps the draft from expiring while it is filled.
func (d *draft) fill(ctx context.Context, fill func(*draft) error) error {
	if err := d.client.Expire(ctx, d.name, lifetime).Err(); err != nil {
		return err
	}
	var renewing sync.WaitGroup
	defer renewing.Wait()
	filling, stop := context.WithCancel(ctx)
	defer stop()
	renewing.Go(func() {
		for {
			select {
			case <-time.After(lifetime / 10):
				d.client.Expire(filling, d.name, lifetime) // if it keeps failing, so does the import
			case <-filling.Done():
				return
			}
		}
	})
	if err := fill(d); err != nil {
		_ = d.wait()
		return err
	}
	return d.settle(ctx)
}

func (im *Importer) publish(ctx context.Context, d *draft, graph string) (err error) {
	if err := d.client.Persist(ctx, d.name).Err(); err != nil {
		return err
	}
	ctx, renamed := context.WithoutCancel(ctx), true
	if im.Replace {
		err = d.client.Rename(ctx, d.name, graph).Err()
	} else {
		renamed, err = d.client.RenameNX(ctx, d.name, graph).Result()
	}
	if err != nil {
		return fmt.Errorf("naming the finished graph failed, so %q is either whole or as it was: %w", graph, err)
	}
	if !renamed {
		return taken(graph)
	}
	return nil
}

// shape says what the next records are. name is the labels, joined, or the type.
func (d *draft) shape(entity schema.Entity, name string, keys []string) {
	d.endBlob()
	if entity == schema.Node && len(keys) == 0 {
		keys = []string{""} // a record cannot be empty, so such a node gets a null with no name
	}
	d.entity, d.header = entity, bulk.AppendHeader(d.header[:0], name, keys)
}

// declare adds names to the dictionary.
func (d *draft) declare(ctx context.Context, entity schema.Entity, name string, keys ...string) error {
	d.shape(entity, name, keys)
	d.blob = append(d.blob, d.header...)
	return d.grow(ctx, len(d.header))
}

func (d *draft) add(ctx context.Context, record []byte) error {
	if len(record) == 0 {
		record = bulk.AppendValue(record, value.Null())
	}
	size := len(record)
	if d.blob == nil {
		d.blob, size = append(d.blob, d.header...), size+len(d.header)
	}
	d.blob = append(d.blob, record...)
	d.batch.counts[d.entity]++
	d.counts[d.entity]++
	return d.grow(ctx, size)
}

func (d *draft) grow(ctx context.Context, bytes int) error {
	if d.batch.bytes += bytes + recordBytes; d.batch.bytes < batchBytes {
		return nil
	}
	return d.send(ctx)
}

func (d *draft) endBlob() {
	if d.blob != nil {
		d.batch.blobs[d.entity], d.blob = append(d.batch.blobs[d.entity], d.blob), nil
	}
}

func (d *draft) send(ctx context.Context) error {
	d.endBlob()
	if err := d.wait(); err != nil || d.batch.bytes == 0 {
		return err
	}
	nodes, edges := d.batch.blobs[schema.Node], d.batch.blobs[schema.Edge]
	command := []any{"GRAPH.BULK", d.name, d.batch.counts[schema.Node], d.batch.counts[schema.Edge], len(nodes), len(edges)}
	sent := make(chan error, 1)
	go func() { sent <- d.client.Do(ctx, append(append(command, nodes...), edges...)...).Err() }()
	d.batch, d.sent = batch{}, sent
	return nil
}

func (d *draft) wait() (err error) {
	if d.sent != nil {
		err, d.sent = <-d.sent, nil
	}
	return err
}

// settle returns once the server has all that was added.
func (d *draft) settle(ctx context.Context) error {
	return errors.Join(d.send(ctx), d.wait())
}

// run sends a command after all that was added.
func (d *draft) run(ctx context.Context, words ...any) error {
	if err := d.settle(ctx); err != nil {
		return err
	}
	return d.client.Do(ctx, words...).Err()
}

func (d *draft) query(ctx context.Context, cypher string) error {
	return d.run(ctx, "GRAPH.QUERY", d.name, cypher)
}

// createIndex adds an index of a kind, which is "" for a range index. options is "" or starts with OPTIONS.
func (d *draft) createIndex(ctx context.Context, kind string, entity schema.Entity, owner, key, options string) error {
	pattern := "(x:" + quoteName(owner) + ")"
	if entity == schema.Edge {
		pattern = "()-[x:" + quoteName(owner) + "]-()"
	}
	if err := d.query(ctx, fmt.Sprintf("CREATE %s INDEX FOR %s ON (x.%s) %s", kind, pattern, quoteName(key), options)); err != nil {
		return fmt.Errorf("the index on %q of %q: %w", key, owner, err)
	}
	return nil
}

// awaitBuilds returns once no index or constraint is being built.
func (d *draft) awaitBuilds(ctx context.Context) error {
	const pollPeriod = 10 * time.Millisecond
	if err := d.settle(ctx); err != nil {
		return err
	}
	g := &remoteGraph{client: d.client, name: d.name}
	for {
		rows, err := g.values(ctx, "CALL db.indexes() YIELD status WHERE status <> 'OPERATIONAL' RETURN status "+
			"UNION CALL db.constraints() YIELD status WHERE status <> 'OPERATIONAL' RETURN status")
		if err != nil || len(rows) == 0 {
			return err
		}
		if text(rows[0]) == "FAILED" {
			return errors.New("the data breaks a constraint")
		}
		time.Sleep(pollPeriod)
	}
}
