package query

import (
	"context"
	"errors"
	"strings"
	"weak"

	"github.com/shoal-graph/shoal/planner/eigenql"
	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/load"
	"github.com/shoal-graph/shoal/shard/resource"
)

// programKey names a parsed EigenQL program. Its plan depends on the samples of its parameters.
type programKey struct{ text, parameters string }

// parseEigon is Parse for the languages other than Cypher.
func (e *Engine) parseEigon(q *Query) (err error) {
	if q.Language == Document {
		if err = e.hold(q, q.Text, eigon.TreeBytes); err == nil {
			q.document, err = load.Parse(q.Text)
		}
		return err
	}
	q.params = q.Params
	samples := eigenql.Samples(q.params)
	key := programKey{q.Text, string(value.Append(nil, samples.Value()))}
	if q.statement, _ = e.programs.get(key); q.statement != nil {
		return nil
	}
	if err := e.hold(q, q.Text, programBytes); err != nil {
		return err
	}
	key.text = strings.Clone(key.text)
	program, err := eigenql.Parse(key.text, samples)
	if err == nil {
		q.statement = &statement{program: program, text: key.text}
		e.programs.put(key, q.statement, weigh(key.text)+byteWeight*len(key.parameters))
	}
	return err
}

// bindParams adds the request's parameters to those of a Cypher query's prefix.
func (q *Query) bindParams() error {
	if q.Params != nil && q.params != nil {
		return errors.New("give parameters either beside the query or in its CYPHER prefix, not in both")
	}
	if q.Params != nil {
		q.params = q.Params
	}
	return nil
}

// identity returns the text from which a result document makes its IRIs. Other parameters give other IRIs, as they do in a prefix.
func (q *Query) identity() string {
	if q.Params == nil {
		return q.Text
	}
	return string(value.Append(append([]byte(q.Text), 0), q.Params.Value()))
}

// ontology returns the declarations of a graph. They change only together with its schema.
func (e *Engine) ontology(ctx context.Context, t Target) (*ontology.Ontology, error) {
	key := weak.Make(t.View.Schema())
	if o, ok := e.ontologies.get(key); ok {
		return o, nil
	}
	g := resource.Of(t.View)
	bytes := entryWeight + len(ontology.BuiltIns())*resource.DeclarationBytes/4
	o, err := g.Ontology(ctx, func(more int) error {
		bytes += more
		return t.Budget.Reserve(more)
	})
	if err == nil {
		e.ontologies.put(key, o, bytes)
	}
	return o, err
}

func (e *Engine) planProgram(ctx context.Context, program *eigenql.Statement, t Target) (*plan.Plan, error) {
	o, err := e.ontology(ctx, t)
	if err != nil {
		return nil, err
	}
	p, err := eigenql.Plan(program, t.View.Schema(), o, e.plain)
	if using, ok := errors.AsType[*eigenql.UsingError](err); ok && !using.Exists {
		g := resource.Of(t.View)
		found, err := g.Find([]string{using.IRI})
		if err != nil {
			return nil, err
		}
		using.Exists = found[0].Record.Exists()
	}
	return p, err
}

// load loads a document into a Txn. On the view of a graph that does not exist it only checks that it could.
func (e *Engine) load(ctx context.Context, d *load.Document, t Target, dst []byte) ([]byte, error) {
	o, err := e.ontology(ctx, t)
	if err != nil {
		return dst, err
	}
	if txn, writes := t.View.(load.Txn); writes {
		err = d.Load(ctx, txn, o, t.Budget)
	} else {
		err = d.Check(ctx, t.View, o, t.Budget)
	}
	if err != nil {
		return dst, err
	}
	return resp.AppendInt(dst, int64(d.Len())), nil
}
