package function

import (
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

func entityID(_ *Context, args []value.Value) (value.Value, error) {
	if args[0].Kind() == value.KindNode {
		return value.Int(int64(args[0].Node())), nil
	}
	return value.Int(int64(args[0].EdgeID())), nil
}

func labels(c *Context, args []value.Value) (value.Value, error) {
	record, err := c.Graph.Node(args[0].Node())
	if err != nil {
		return value.Null(), err
	}
	dictionary := &c.Graph.Schema().Labels
	names := make([]value.Value, record.LabelCount())
	for i := range names {
		names[i] = value.String(dictionary.Name(record.Label(i)))
	}
	return value.List(names), nil
}

func hasLabels(c *Context, args []value.Value) (value.Value, error) {
	record, err := c.Graph.Node(args[0].Node())
	if err != nil {
		return value.Null(), err
	}
	for _, name := range args[1].List() {
		if err := expect(name, tString); err != nil {
			return value.Null(), err
		}
		if id, known := c.Graph.Schema().Labels.ID(name.Str()); !known || !record.HasLabel(id) {
			return value.Bool(false), nil
		}
	}
	return value.Bool(true), nil
}

func edgeType(c *Context, args []value.Value) (value.Value, error) {
	return value.String(c.Graph.Schema().Types.Name(args[0].Edge().Type)), nil
}

func startNode(_ *Context, args []value.Value) (value.Value, error) {
	return args[0].Edge().Source.Value(), nil
}

func endNode(_ *Context, args []value.Value) (value.Value, error) {
	return args[0].Edge().Target.Value(), nil
}

// Properties returns the properties of a node or an edge as a map. A map or null is returned as it is.
func Properties(g Graph, v value.Value) (value.Value, error) {
	if v.Kind() != value.KindNode && v.Kind() != value.KindEdge {
		return v, expect(v, tMap|tNode|tEdge|tNull)
	}
	record, err := recordOf(g, v)
	if err != nil {
		return value.Null(), err
	}
	dictionary, n := &g.Schema().Keys, record.PropertyCount()
	m := &value.Map{Keys: make([]string, n), Values: make([]value.Value, n)}
	for i := range n {
		p := record.Property(i)
		m.Keys[i], m.Values[i] = dictionary.Name(p.Key), p.Value
	}
	all := m.Value()
	return all, value.CheckLimits(all)
}

func recordOf(g Graph, entity value.Value) (value.Record, error) {
	if entity.Kind() == value.KindNode {
		return g.Node(entity.Node())
	}
	return g.Edge(entity.Edge())
}

func properties(c *Context, args []value.Value) (value.Value, error) {
	return Properties(c.Graph, args[0])
}

func keys(c *Context, args []value.Value) (value.Value, error) {
	all, err := Properties(c.Graph, args[0])
	if err != nil {
		return value.Null(), err
	}
	return listOf(c, all.Map().Keys, value.String)
}

// degree takes relationship types as further arguments, or as one list.
func degree(outgoing bool) body {
	return func(c *Context, args []value.Value) (value.Value, error) {
		names := args[1:]
		if len(names) > 0 && names[0].Kind() == value.KindList {
			if len(names) > 1 {
				return value.Null(), fmt.Errorf("Received %d arguments, expected at most 2 because second argument is List", len(args))
			}
			if names = names[0].List(); len(names) == 0 {
				return value.Int(0), nil
			}
		}
		var types []string
		for _, name := range names {
			if err := expect(name, tString); err != nil {
				return value.Null(), err
			}
			types = append(types, name.Str())
		}
		slices.Sort(types)
		n, err := c.Graph.Degree(args[0].Node(), outgoing, slices.Compact(types))
		return value.Int(int64(n)), err
	}
}

func pathNodes(c *Context, args []value.Value) (value.Value, error) {
	return listOf(c, args[0].Path().Nodes, value.NodeID.Value)
}

func pathEdges(c *Context, args []value.Value) (value.Value, error) {
	return listOf(c, args[0].Path().Edges, value.Edge.Value)
}

func pathLength(_ *Context, args []value.Value) (value.Value, error) {
	return value.Int(int64(len(args[0].Path().Edges))), nil
}
