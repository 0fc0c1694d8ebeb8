package exec_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/view"
)

// doubled binds a and b to equal lists that take a few words of memory, and unfold to 2^times copies of an item.
func doubled(item string, times int) string {
	return fmt.Sprintf("WITH *, [%s] AS a, [%[1]s] AS b ", item) + strings.Repeat("WITH *, [a, a] AS a, [b, b] AS b ", times)
}

// heeded counts how often a query looks whether it has been cancelled.
type heeded struct {
	context.Context
	looks atomic.Int64
}

func (c *heeded) Err() error {
	c.looks.Add(1)
	return c.Context.Err()
}

func TestHeavyValues(t *testing.T) {
	g := newGraph(t, shardtest.Start(t, shardtest.Options{Shards: 1, Memory: 32 << 20}), "heavy")
	g.write("CREATE INDEX FOR (n:A) ON (n.x)")
	g.write("CREATE FULLTEXT INDEX FOR (n:A) ON (n.text)")
	g.write("UNWIND range(1, 100) AS i CREATE (:A {x: i})")

	t.Run("a query can be cancelled at every row that is long work", func(t *testing.T) {
		const each, rows = "UNWIND range(1, 100) AS i ", 100
		blanks, pattern := "'"+strings.Repeat(" ", 1<<17)+"'", "'(a?){1000}'"
		for _, rest := range []string{
			each + "RETURN count(nullIf([a, i], [b, i]))",
			each + "RETURN count(list.dedup([a, i]))",
			each + "RETURN count(list.insert([i], 0, a, false))",
			each + "RETURN count(CASE [a, i] WHEN [b, i] THEN 1 END)",
			each + "RETURN size(max([a, i]))",
			each + "MATCH (n:A) WHERE n.x = [a, i] RETURN count(n)",
			each + "WITH DISTINCT a, i % 2 AS odd RETURN odd",
			"UNWIND range(1, 1124) AS i WITH i, CASE WHEN i = 1 OR i > 1024 THEN a ELSE i END AS key ORDER BY key LIMIT 1 RETURN i",
			each + "RETURN count(left('" + strings.Repeat("a", 30) + "', 20 + i % 2) =~ " + pattern + ")",
			each + "RETURN count('' =~ 'a' + i)",
			each + "RETURN count(string.matchRegEx('', 'a' + i))",
			each + "CALL db.idx.fulltext.queryNodes('A', " + blanks + ") YIELD node RETURN count(node)",
		} {
			env, ctx := g.env(), &heeded{Context: t.Context()}
			_, err := prepare(t, env.View.Schema(), doubled("1", 11)+rest).run(ctx, env)
			if looks := ctx.looks.Load(); err != nil || looks < rows {
				t.Errorf("%.100s: %d looks, and the error %v", rest, looks, err)
			}
		}
	})

	t.Run("what unfolds beyond the budget is refused before it is written out", func(t *testing.T) {
		// many is 128 times 64 times 4 KiB.
		const unfolded = 32 << 20
		start, many := "MATCH (n:A {x: 1}) "+doubled("'"+strings.Repeat("x", 4<<10)+"' + n.x", 6), "[a"+strings.Repeat(", a", 127)+"]"
		allocates := func(what string, run func() error) {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			err := run()
			runtime.ReadMemStats(&after)
			if bytes := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, view.ErrBudget) || bytes > unfolded/2 {
				t.Errorf("%s: allocated %d bytes, and gave the error %v", what, bytes, err)
			}
		}
		env := g.env()
		env.Budget = &view.Budget{}
		env.Budget.Reset(smallBudget, nil)
		scattered := env
		scattered.Scatter = &dealer{env: env, hands: 1, block: 1}
		for rest, env := range map[string]exec.Env{"RETURN size('' + {a: " + many + "})": env, "RETURN " + many: scattered} {
			p := prepare(t, env.View.Schema(), start+rest)
			allocates(rest[:20], func() error {
				_, err := p.run(t.Context(), env)
				return err
			})
		}
		for _, rest := range []string{"CREATE ({a: " + many + "})", "SET n.a = " + many} {
			allocates(rest[:20], func() error {
				_, err := g.Run(t.Context(), result.Compact, start+rest, nil)
				return err
			})
		}
	})
}
