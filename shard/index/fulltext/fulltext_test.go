package fulltext

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/index/words"
	"github.com/shoal-graph/shoal/shard/view"
)

// texts is a graph with a node for each of some texts, in the property t.
type texts struct {
	view.View
	all []string
}

func (g texts) Schema() *schema.Schema {
	s := new(schema.Schema)
	s.Keys.Add("t")
	return s
}

func (g texts) Counts() *schema.Counts { return &schema.Counts{ByLabel: []int64{int64(len(g.all))}} }

func (g texts) Postings(ctx context.Context, index *schema.Index, patterns []words.Pattern, visit view.PostingVisitor) (err error) {
	for id, text := range g.all {
		record, _ := value.AppendRecord(nil, nil, []value.Property{{Value: value.String(text)}})
		for _, term := range words.Terms(index.Text, value.Record(record)) {
			err = errors.Join(err, visit.Selected(ctx, patterns, term, view.Hit{Node: value.NodeID(id)}))
		}
	}
	return err
}

type budget struct{ left int }

func (*budget) Context() context.Context { return context.Background() }

func (b *budget) Scratch(bytes int) error {
	if b.left -= bytes; b.left < 0 {
		return view.ErrBudget
	}
	return nil
}

var graph = texts{all: []string{"the king of Spain", "my-group 3.14", "one\ntwo", "aa bb", "aa", strings.Repeat("la ", 100) + "end"}}

func find(query string, bytes int) (string, error) {
	index := &schema.Index{Text: &schema.TextOptions{Stopwords: []string{"of", "the"}, Fields: []schema.TextField{{Weight: 1}}}}
	var found []string
	err := Search(&budget{bytes}, graph, index, query, func(hit view.Hit, score float64) error {
		if !(score >= 0) {
			return fmt.Errorf("the score is %v", score)
		}
		found = append(found, fmt.Sprint(hit.Node))
		return nil
	})
	return strings.Join(found, " "), err
}

// The syntax and the scores are compared with FalkorDB's in tests/compat. These are the queries in which it finds nothing.
func TestQueriesThatFalkorDBMisses(t *testing.T) {
	for query, want := range map[string]string{
		"the king": "0", `"king of spain"`: "0", "the": "", "-the": "", `@t:"my\-group"`: "1", `my\-group`: "1",
		"3.14": "1", "two": "2", `"la la end"`: "5", "aa ~bb": "3 4",
	} {
		if got, err := find(query, 1<<20); got != want || err != nil {
			t.Errorf("%s finds %q, %v; want %q", query, got, err, want)
		}
	}
}

func TestLimits(t *testing.T) {
	for query, want := range map[string]error{
		strings.Repeat("(", 1<<20): errTooLarge, strings.Repeat("-", 1<<20): errTooLarge, strings.Repeat("a ", 1<<20): errTooLarge,
		"aa=>{$weight: 2}": errAttributes, strings.Repeat("(la|aa) ", 4000): view.ErrBudget,
	} {
		if _, err := find(query, 1<<20); !errors.Is(err, want) {
			t.Errorf("%.20s gives %v, want %v", query, err, want)
		}
	}
}

func TestAnyQueryFindsOrIsASyntaxError(t *testing.T) {
	pieces := []string{"aa ", "bb ", "the ", "la ", "a", " ", "(", ")", "|", "-", "~", `"`, "@t:", "@", "*", "%", `\`, "_", "\xff", "\x00", ":"}
	r, answered := rand.New(rand.NewPCG(3, 3)), 0
	for range 5000 {
		var query string
		for range r.IntN(8) {
			query += pieces[r.IntN(len(pieces))]
		}
		switch found, err := find(query, 1<<20); {
		case err != nil && !strings.HasPrefix(err.Error(), "RediSearch: Syntax error at offset"):
			t.Fatalf("%q gives %v", query, err)
		case found != "":
			answered++
		}
	}
	if answered < 200 {
		t.Errorf("only %d queries found anything", answered)
	}
}
