package query

import (
	"strings"
	"time"

	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// A query whose text starts with EXPLAIN or PROFILE is treated as under GRAPH.EXPLAIN or GRAPH.PROFILE.
// Its reply keeps the shape of the command that the client sent, so under GRAPH.QUERY the plan comes as rows.

// EffectiveMode returns what is to be done with a parsed query, going by its Mode and by its prefix.
func (q *Query) EffectiveMode() Mode {
	if q.Language != Cypher || q.Mode == Explain {
		return q.Mode
	}
	switch q.statement.Prefix() {
	case cypher.Explain:
		return Explain
	case cypher.Profile:
		return Profile
	default:
		return q.Mode
	}
}

// ForWriter returns the copy of a parsed query to send to a graph's writer, whose reply is then for FromWriter.
// The copy has its prefix as its Mode, because a writer of release 0.1.0 ignores the prefix and would run the query.
func (q *Query) ForWriter() *Query {
	sent := *q
	sent.Mode = q.EffectiveMode()
	return &sent
}

// FromWriter returns the client's reply, given the writer's reply to ForWriter.
func (q *Query) FromWriter(reply []byte) ([]byte, error) {
	if !q.wantsRows() || q.EffectiveMode() == q.Mode {
		return reply, nil
	}
	return q.appendPlan(nil, PlanLines(string(reply)))
}

func (q *Query) wantsRows() bool { return q.Mode == ReadWrite || q.Mode == ReadOnly }

func (q *Query) appendPlan(dst []byte, lines []string) ([]byte, error) {
	if !q.wantsRows() {
		return result.AppendPlan(dst, lines), nil
	}
	column := make([]value.Value, len(lines))
	for i, line := range lines {
		column[i] = value.String(line)
	}
	var encoder result.Encoder
	options := result.Options{Format: q.Format, RESP3: q.RESP3, Query: q.identity()}
	encoder.Start(dst, options, []result.Column{{Name: "plan", Type: result.String}}, view.Empty(), nil)
	if err := encoder.Rows([][]value.Value{column}, len(column)); err != nil {
		return dst, err
	}
	return encoder.Finish(result.Stats{Elapsed: time.Since(q.started)}), nil
}

func (q *Query) appendIndexPlan(dst []byte, change *plan.IndexChange) ([]byte, error) {
	line := "Create Index"
	if change.Drop {
		line = "Drop Index"
	}
	if q.wantsRows() {
		return q.appendPlan(dst, []string{line})
	}
	return resp.AppendSimple(dst, line), nil
}

// PlanLines reads a plan's reply: a simple string, or an array of bulk strings. No line of a plan holds a line break.
func PlanLines(encoded string) []string {
	parts := strings.Split(strings.TrimSuffix(encoded, "\r\n"), "\r\n")
	if line, simple := strings.CutPrefix(parts[0], "+"); simple {
		return []string{line}
	}
	lines := make([]string, 0, len(parts)/2)
	for i := 2; i < len(parts); i += 2 {
		lines = append(lines, parts[i])
	}
	return lines
}
