package cypher

// A key of ORDER BY may repeat an item of its projection, and then means that item's column, as in FalkorDB.
// This matters where an alias hides a variable that the item reads: RETURN n.name AS n ORDER BY n.name.

// nameRepeatedItems replaces such repeats in the keys of p by their aliases.
func (c *checker) nameRepeatedItems(p *Projection) {
	if p.OrderBy == nil {
		return
	}
	hidden := map[string]bool{}
	for _, item := range p.Items {
		v, isVariable := item.Expr.(*Variable)
		hidden[item.Name] = !isVariable || v.Name != item.Name
	}
	r := repeats{checker: c, local: map[string]int{}}
	for _, item := range p.Items {
		readsHidden := false
		eachMention(item.Expr, func(name string) { readsHidden = readsHidden || hidden[name] })
		if _, isVariable := item.Expr.(*Variable); readsHidden && !isVariable {
			r.items = append(r.items, item)
		}
	}
	for i := 0; i < len(p.OrderBy) && len(r.items) > 0; i++ {
		r.replace(&p.OrderBy[i].Expr)
	}
}

type repeats struct {
	checker *checker
	items   []Item
	// local counts, for each name, the comprehensions around the current place that bind it.
	local map[string]int
}

func (r *repeats) replace(e *Expr) {
	if *e == nil {
		return
	}
	for _, item := range r.items {
		if r.checker.oneOf(*e, []Expr{item.Expr}) && !r.usesLocal(item) {
			*e = &Variable{Name: item.Name}
			return
		}
	}
	r.replaceOperands(*e)
}

// usesLocal reports whether the item's alias, or a name that it reads, means something else at the current place.
func (r *repeats) usesLocal(item Item) bool {
	uses := r.local[item.Name] > 0
	eachMention(item.Expr, func(name string) { uses = uses || r.local[name] > 0 })
	return uses
}

func (r *repeats) replaceOperands(e Expr) {
	switch e := e.(type) {
	case *Property:
		r.replace(&e.Of)
	case *HasLabels:
		r.replace(&e.Of)
	case *Unary:
		r.replace(&e.Of)
	case *Binary:
		r.replaceEach(&e.Left, &e.Right)
	case *Slice:
		r.replaceEach(&e.Of, &e.From, &e.To)
	case *Call:
		r.replaceIn(e.Args)
	case *Case:
		r.replaceEach(&e.Subject, &e.Else)
		r.replaceIn(e.When)
		r.replaceIn(e.Then)
	case *List:
		r.replaceIn(e.Items)
	case *Map:
		r.replaceIn(e.Values)
	case *MapProjection:
		r.replaceIn(e.Values)
	case *Comprehension:
		r.replace(&e.List)
		r.local[e.Variable]++
		r.replaceEach(&e.Where, &e.Select)
		r.local[e.Variable]--
	case *Reduce:
		r.replaceEach(&e.Initial, &e.List)
		r.local[e.Total]++
		r.local[e.Variable]++
		r.replace(&e.Step)
		r.local[e.Total]--
		r.local[e.Variable]--
	}
}

func (r *repeats) replaceEach(places ...*Expr) {
	for _, e := range places {
		r.replace(e)
	}
}

func (r *repeats) replaceIn(list []Expr) {
	for i := range list {
		r.replace(&list[i])
	}
}
