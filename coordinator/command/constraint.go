package command

import (
	"errors"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/schema"
)

const maxConstraintKeys = 255

// constraint answers GRAPH.CONSTRAINT CREATE|DROP graph kind entity label PROPERTIES n property...
func (c *session) constraint(args [][]byte, dst []byte) []byte {
	drop := is(args[1], "drop")
	if !drop && !is(args[1], "create") {
		return resp.AppendError(dst, "Invalid constraint operation")
	}
	spec, err := readConstraint(args[3:])
	if err == nil && !drop && len(slices.Compact(slices.Sorted(slices.Values(spec.Keys)))) < len(spec.Keys) {
		err = errors.New("Properties cannot contain duplicates")
	}
	success := "PENDING"
	if drop {
		success = "OK"
	}
	if err == nil && c.executing != nil {
		q := c.executing.joining
		q.step, q.success = &coordinator.Step{Constraint: &spec, Drop: drop}, success
		q.step.Database, q.step.Graph = c.database, string(args[2])
		return dst
	}
	if err == nil {
		err = c.server.config.Coordinator.Constrain(c.client.Context(), c.key(args[2]), drop, spec)
	}
	if err != nil {
		return appendFailure(dst, err)
	}
	return resp.AppendSimple(dst, success)
}

func readConstraint(words [][]byte) (spec schema.ConstraintSpec, err error) {
	switch {
	case is(words[0], "unique"):
		spec.Kind = schema.Unique
	case is(words[0], "mandatory"):
		spec.Kind = schema.Mandatory
	default:
		return spec, errors.New("Invalid constraint type")
	}
	switch {
	case is(words[1], "node"):
		spec.Entity = schema.Node
	case is(words[1], "relationship"):
		spec.Entity = schema.Edge
	default:
		return spec, errors.New("Invalid constraint entity type")
	}
	if !isIdentifier(words[2]) {
		return spec, fmt.Errorf("Label name %s is invalid", clip(words[2]))
	}
	spec.Owner = string(words[2])
	if !is(words[3], "properties") {
		return spec, errors.New("missing PROPERTIES argument")
	}
	count, ok := leadingNumber(words[4:], maxConstraintKeys)
	if !ok || count == 0 {
		return spec, fmt.Errorf("Number of properties must be an integer between 1 and %d", maxConstraintKeys)
	}
	if int(count) != len(words[5:]) {
		return spec, errors.New("Number of properties doesn't match property count")
	}
	for _, key := range words[5:] {
		if !isIdentifier(key) {
			return spec, fmt.Errorf("Property name %s is invalid", clip(key))
		}
		spec.Keys = append(spec.Keys, string(key))
	}
	return spec, nil
}

// isIdentifier reports whether Cypher could spell name without backticks, in ASCII.
func isIdentifier(name []byte) bool {
	for i, c := range name {
		if c = lower(c); (c < 'a' || c > 'z') && c != '_' && (i == 0 || (c < '0' || c > '9') && c != '$') {
			return false
		}
	}
	return len(name) > 0
}
