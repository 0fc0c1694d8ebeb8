// Package planner turns Cypher text into plans. It does no I/O: a plan is a pure
// function of the query and the schema, so every coordinator picks the same one.
//
// This package holds what is particular to Cypher: scopes, clauses and expressions. It hands
// patterns to package match, and the finished plan to package rule, which know no language.
package planner

import (
	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/match"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/planner/rule"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// Statement is a valid query. It is immutable, and may be shared by goroutines.
type Statement struct {
	query  *cypher.Query
	writes bool
}

// Parse reads and checks a query that has no parameter prefix.
func Parse(body string) (*Statement, error) {
	query, err := cypher.Parse(body)
	if err != nil {
		return nil, err
	}
	if err := cypher.Check(query); err != nil {
		return nil, err
	}
	return &Statement{query: query, writes: query.Prefix != cypher.Explain && query.Writes()}, nil
}

// Writes reports whether the statement may change the graph or its indexes. One that starts with EXPLAIN may not.
func (s *Statement) Writes() bool { return s.writes }

// Prefix returns the EXPLAIN or PROFILE that the statement starts with.
func (s *Statement) Prefix() cypher.Prefix { return s.query.Prefix }

// LoadsCSV reports whether the statement reads a file.
func (s *Statement) LoadsCSV() bool { return s.query.LoadsCSV }

// Options adjusts planning.
type Options struct {
	// NoRules gives the plainest plan: patterns as written, no indexes, no rewrites and no Gather.
	// Tests compare its answers with those of the usual plan.
	NoRules bool
}

// Plan chooses how to run a statement on a graph with the given schema.
func Plan(s *Statement, sch *schema.Schema, o Options) (*plan.Plan, error) {
	slots := &analysis.Slots{}
	t := &translator{
		slots:   slots,
		matcher: match.Planner{Schema: sch, Slots: slots, AsWritten: o.NoRules},
		oneHop:  map[plan.Slot]plan.Slot{},
		paths:   map[plan.Slot]*plan.Path{},
	}
	p := t.statement(s.query)
	if t.err != nil {
		return nil, t.err
	}
	if !o.NoRules {
		rule.Apply(p, slots)
	}
	p.Slots, p.SlotNames = len(slots.Names()), slots.Names()
	return p, nil
}
