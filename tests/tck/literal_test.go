package tck

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/tests/reply"
)

// parseRow reads values in the TCK's notation, separated by commas. It does not use the parser under test.
func parseRow(text string) ([]any, error) {
	p := literalParser{rest: text + "]"}
	row := p.list()
	if p.failed || p.rest != "" {
		return nil, fmt.Errorf("cannot read the expected values %s", text)
	}
	return row, nil
}

// literalParser drops the rest of its text when it fails, which ends every loop.
type literalParser struct {
	rest   string
	failed bool
}

var (
	bareToken   = regexp.MustCompile("^(`[^`]*`|[-+.\\w]+)")
	stringToken = regexp.MustCompile(`(?s)^'(\\.|[^\\'])*'`)
)

func (p *literalParser) fail() { p.rest, p.failed = "", true }

func (p *literalParser) at(prefix string) bool {
	p.rest = strings.TrimLeft(p.rest, " ")
	return strings.HasPrefix(p.rest, prefix)
}

func (p *literalParser) accept(prefix string) bool {
	found := p.at(prefix)
	p.rest = strings.TrimPrefix(p.rest, prefix)
	return found
}

func (p *literalParser) expect(prefix string) {
	if !p.accept(prefix) {
		p.fail()
	}
}

func (p *literalParser) token(pattern *regexp.Regexp) string {
	token := pattern.FindString(strings.TrimLeft(p.rest, " "))
	if token == "" {
		p.fail()
	}
	p.accept(token)
	return token
}

func (p *literalParser) name() string { return strings.Trim(p.token(bareToken), "`") }

func (p *literalParser) value() any {
	switch {
	case p.at("'"):
		text := strings.TrimSuffix(strings.TrimPrefix(p.token(stringToken), "'"), "'")
		return strings.NewReplacer(`\\`, `\`, `\'`, `'`, `\"`, `"`, `\n`, "\n", `\t`, "\t").Replace(text)
	case p.at("[:"):
		return p.edge()
	case p.accept("["):
		return p.list()
	case p.at("{"):
		return p.entries()
	case p.at("("):
		return p.node()
	case p.accept("<"):
		return p.path()
	case p.accept("null"):
		return nil
	case p.accept("true"):
		return true
	case p.accept("false"):
		return false
	}
	token := p.token(bareToken)
	if n, err := strconv.ParseInt(token, 10, 64); err == nil {
		return n
	}
	f, err := strconv.ParseFloat(token, 64)
	if err != nil {
		p.fail()
	}
	return f
}

func (p *literalParser) list() []any {
	items := []any{}
	for more := !p.at("]"); more; more = p.accept(",") {
		items = append(items, p.value())
	}
	p.expect("]")
	return items
}

// entries reads a map, if one comes next.
func (p *literalParser) entries() map[string]any {
	m := map[string]any{}
	if !p.accept("{") {
		return m
	}
	for more := !p.at("}"); more; more = p.accept(",") {
		key := p.name()
		p.expect(":")
		m[key] = p.value()
	}
	p.expect("}")
	return m
}

func (p *literalParser) node() (n reply.Node) {
	p.expect("(")
	for p.accept(":") {
		n.Labels = append(n.Labels, p.name())
	}
	n.Properties = p.entries()
	p.expect(")")
	return n
}

func (p *literalParser) edge() reply.Edge {
	p.expect("[:")
	e := reply.Edge{Type: p.name(), Properties: p.entries()}
	p.expect("]")
	return e
}

// path numbers the nodes by their places, so that each edge can show its direction.
func (p *literalParser) path() reply.Path {
	path := reply.Path{Nodes: []reply.Node{p.node()}}
	for i := int64(0); !p.failed && !p.accept(">"); i++ {
		backwards := p.accept("<")
		p.expect("-")
		e := p.edge()
		p.expect("-")
		if e.Source, e.Target = i+1, i; !backwards {
			e.Source, e.Target = i, i+1
			p.expect(">")
		}
		n := p.node()
		n.ID = i + 1
		path.Nodes, path.Edges = append(path.Nodes, n), append(path.Edges, e)
	}
	return path
}
