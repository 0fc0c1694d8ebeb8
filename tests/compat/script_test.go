package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// A script in testdata has no expected values: its replies are compared between servers.
//
//	# a comment
//	== name           starts a section, which runs in order on a graph of its own
//	RETURN 1          a query; a line that starts with white space continues the one before
//	!command WORDS    a GRAPH.* command, split at spaces but not within "quotes", with $graph for the graph
//	!differs REASON   the next reply must differ from FalkorDB's
//	!error            the next query must fail on both, in words that may differ
type section struct {
	name       string
	statements []statement
}

type statement struct {
	place   string
	text    string
	command bool
	differs string
	fails   bool
}

func (s statement) String() string { return s.place + ": " + s.text }

func readScript(t *testing.T, path string) (sections []section) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var next statement
	for i, line := range strings.Split(string(text), "\n") {
		next.place = fmt.Sprintf("%s:%d", filepath.Base(path), i+1)
		word, rest, _ := strings.Cut(line, " ")
		switch {
		case strings.TrimSpace(line) == "" || line[0] == '#':
		case word == "==":
			sections = append(sections, section{name: rest})
		case word == "!differs" && rest != "":
			next.differs = rest
		case word == "!error":
			next.fails = true
		case len(sections) == 0 || line[0] == '!' && word != "!command":
			t.Fatalf("%s: cannot read %q", next.place, line)
		case line[0] == ' ' || line[0] == '\t':
			statements := sections[len(sections)-1].statements
			statements[len(statements)-1].text += "\n" + line
		default:
			next.text, next.command = strings.CutPrefix(line, "!command ")
			last := &sections[len(sections)-1]
			last.statements, next = append(last.statements, next), statement{}
		}
	}
	return sections
}

// form is a way to ask for replies.
type form struct {
	name, protocol string
	options        []string
}

var forms = []form{
	{"verbose", "2", nil},
	{"compact", "2", []string{"--compact"}},
	{"compact RESP3", "3", []string{"--compact"}},
}

// run plays a section on a new graph, and returns the replies.
func (s section) run(t *testing.T, addr string, f form) (replies []frame) {
	t.Helper()
	c, graph := dial(t, addr), t.Name()+"/"+f.name
	defer c.Close()
	c.do("HELLO", f.protocol)
	for _, statement := range s.statements {
		args := append([]string{"GRAPH.QUERY", graph, statement.text}, f.options...)
		if statement.command {
			args = commandWords("GRAPH."+statement.text, graph)
		}
		reply := c.do(args...)
		replies = append(replies, reply)
		if reply.text == "PENDING" || strings.Contains(reply.String(), `"Indices `) {
			c.settle(graph)
		}
	}
	c.do("GRAPH.DELETE", graph)
	return replies
}

func commandWords(text, graph string) (words []string) {
	for i, part := range strings.Split(text, `"`) {
		if i%2 == 1 {
			words = append(words, part)
			continue
		}
		for word := range strings.FieldsSeq(part) {
			words = append(words, strings.ReplaceAll(word, "$graph", graph))
		}
	}
	return words
}

// settle waits until no index or constraint is being built.
func (c *conn) settle(graph string) {
	c.t.Helper()
	cluster.Eventually(c.t, "indexes and constraints are built", func() error {
		for _, procedure := range []string{"db.indexes", "db.constraints"} {
			if rows := c.query(graph, "CALL "+procedure+"() YIELD status RETURN status").String(); strings.Contains(rows, "UNDER CONSTRUCTION") {
				return fmt.Errorf("%s gives %s", procedure, rows)
			}
		}
		return nil
	})
}

// comparable is the stable form of a reply, with its rows sorted unless the query orders them.
func (s statement) comparable(reply frame) string {
	if reply.failed() && strings.HasPrefix(reply.text, "unique constraint violation") {
		reply.text, _, _ = strings.Cut(reply.text, ": ") // Only Shoal goes on to name the values.
	}
	if len(reply.items) == 3 && !s.command && !strings.Contains(strings.ToUpper(s.text), "ORDER BY") {
		rows := slices.Clone(reply.items[1].items)
		slices.SortFunc(rows, func(a, b frame) int { return strings.Compare(a.String(), b.String()) })
		reply.items = []frame{reply.items[0], {mark: '*', items: rows}, reply.items[2]}
	}
	return reply.stable()
}

func eachSection(t *testing.T, test func(t *testing.T, s section)) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("%d scripts: %v", len(paths), err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			for _, s := range readScript(t, path) {
				t.Run(s.name, func(t *testing.T) { test(t, s) })
			}
		})
	}
}

func TestAgainstFalkorDB(t *testing.T) {
	t.Parallel()
	falkor := cluster.StartFalkorDB(t)
	shoal := cluster.Start(t, cluster.Single).Processes()[0].Addr
	compared, known := 0, 0
	eachSection(t, func(t *testing.T, s section) {
		differences := make([]string, len(s.statements))
		for _, f := range forms {
			ours, theirs := s.run(t, shoal, f), s.run(t, falkor, f)
			for i, statement := range s.statements {
				a, b := statement.comparable(ours[i]), statement.comparable(theirs[i])
				agree := a == b
				if statement.fails {
					agree = ours[i].failed() && theirs[i].failed()
				}
				if !agree && differences[i] == "" {
					differences[i] = fmt.Sprintf("%s:\n   Shoal %.1000s\nFalkorDB %.1000s", f.name, a, b)
				}
			}
		}
		for i, statement := range s.statements {
			compared++
			switch {
			case statement.differs == "" && differences[i] != "":
				t.Errorf("%s\n%s", statement, differences[i])
			case statement.differs != "" && differences[i] == "":
				t.Errorf("%s\nthe replies are equal, but it is marked: %s", statement, statement.differs)
			case statement.differs != "":
				known++
				t.Logf("%s\n%s\n%s", statement, statement.differs, differences[i])
			}
		}
	})
	t.Logf("%d statements compared, %d of them known to differ", compared, known)
}

// The scripts must give the same bytes, row order included, on one process and across shards.
func TestLayoutDoesNotShow(t *testing.T) {
	t.Parallel()
	single := cluster.Start(t, cluster.Single).Processes()[0].Addr
	spread := cluster.Start(t, cluster.Spread, "--id-block", "1").Coordinators()[0].Addr
	eachSection(t, func(t *testing.T, s section) {
		one, many := s.run(t, single, forms[1]), s.run(t, spread, forms[1])
		for i, statement := range s.statements {
			if a, b := one[i].stable(), many[i].stable(); a != b {
				t.Errorf("%s\nsingle %.1000s\nspread %.1000s", statement, a, b)
			}
		}
	})
}
