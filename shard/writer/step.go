package writer

import "slices"

// Step runs a request within a write that consists of steps alone. If it fails, the write is as it was before.
// What it changed and its reply stay charged to the write's budget.
func (t *Txn) Step(r *Request) ([]byte, error) {
	step := &Txn{ctx: t.ctx, writer: t.writer, published: t.published, head: t.head}
	step.Descriptor = &step.head
	step.own = &layer{firstNode: t.head.NextNode, firstEdge: t.head.NextEdge}
	step.layers = append(slices.Clip(t.layers), step.own)
	reply, err := step.run(r)
	if err == nil {
		err = t.budget.Reserve(step.own.bytes + len(reply))
	}
	if err != nil {
		return nil, err
	}
	t.own.absorb(step.own)
	t.head, t.amended, t.copied.schema = step.head, t.amended || step.amended, t.copied.schema || step.copied.schema
	return reply, nil
}
