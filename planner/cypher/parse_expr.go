package cypher

import (
	"math/bits"

	"github.com/shoal-graph/shoal/planner/plan"
)

// level is the precedence of an operator. Higher levels bind more tightly.
type level uint8

const (
	levelNone level = iota
	levelOr
	levelXor
	levelAnd
	levelNot
	levelCompare
	levelTest // IN, IS NULL, STARTS WITH and their like
	levelAdd
	levelMultiply
	levelPower
	levelUnary
	levelAtom // takes no suffix either
)

func (p *parser) expr() Expr { return p.exprAbove(levelNone) }

// exprAbove reads an expression whose operators all bind more tightly than floor.
func (p *parser) exprAbove(floor level) Expr {
	outerPeak, sizeBefore := p.peak, p.size
	p.depth++
	p.peak = p.depth
	p.sink(0)
	p.grow(1)
	e := p.operand(floor)
	for {
		op, at := p.operator()
		if at <= floor {
			break
		}
		switch {
		case at <= levelAnd:
			e = p.logicalRun(e, op, at)
		case at == levelCompare:
			e = p.comparisons(e)
		case p.acceptWord("IS"):
			e = p.nullTest(e)
		default:
			if p.at++; op == plan.StartsWith || op == plan.EndsWith {
				p.expectWord("WITH")
			}
			p.sink(1)
			e = &Binary{Op: op, Left: e, Right: p.exprAbove(at)}
		}
	}
	if _, ok := e.(*Literal); ok {
		p.size = sizeBefore + 1
	}
	p.depth--
	p.peak = max(p.peak, outerPeak)
	return e
}

// sink accounts for n new nodes on top of all that the current expression has read.
func (p *parser) sink(n int) {
	if p.peak += n; p.peak > maxHeight {
		refuse(tooDeep())
	}
	p.grow(n)
}

// operator recognises the infix operator or the IS that comes next. The level is levelNone if there is none.
func (p *parser) operator() (plan.BinaryOp, level) {
	switch p.peek(0).kind {
	case '=':
		return plan.Equal, levelCompare
	case tokenNotEqual:
		return plan.NotEqual, levelCompare
	case '<':
		return plan.Less, levelCompare
	case tokenLessEqual:
		return plan.LessEqual, levelCompare
	case '>':
		return plan.Greater, levelCompare
	case tokenGreaterEqual:
		return plan.GreaterEqual, levelCompare
	case tokenMatches:
		return plan.Matches, levelTest
	case '+':
		return plan.Add, levelAdd
	case '-':
		return plan.Subtract, levelAdd
	case '*':
		return plan.Multiply, levelMultiply
	case '/':
		return plan.Divide, levelMultiply
	case '%':
		return plan.Modulo, levelMultiply
	case '^':
		return plan.Power, levelPower
	default:
		return p.wordOperator()
	}
}

func (p *parser) wordOperator() (plan.BinaryOp, level) {
	switch p.upperWord(0) {
	case "OR":
		return plan.Or, levelOr
	case "XOR":
		return plan.Xor, levelXor
	case "AND":
		return plan.And, levelAnd
	case "IN", "IS":
		return plan.In, levelTest
	case "STARTS":
		return plan.StartsWith, levelTest
	case "ENDS":
		return plan.EndsWith, levelTest
	case "CONTAINS":
		return plan.Contains, levelTest
	}
	return 0, levelNone
}

func (p *parser) nullTest(of Expr) Expr {
	op := plan.IsNull
	if p.acceptWord("NOT") {
		op = plan.IsNotNull
	}
	p.expectWord("NULL")
	p.sink(1)
	return &Unary{Op: op, Of: of}
}

// logicalRun reads all further operands of one of AND, OR and XOR.
func (p *parser) logicalRun(first Expr, op plan.BinaryOp, at level) Expr {
	operands := []Expr{predicate(first)}
	for _, next := p.operator(); next == at; _, next = p.operator() {
		p.at++
		operands = append(operands, predicate(p.exprAbove(at)))
	}
	return p.join(op, operands)
}

// comparisons reads a < b <= c as a < b AND b <= c.
func (p *parser) comparisons(left Expr) Expr {
	const bytesPerNode = 64 // A long literal is one node, but as costly to copy as many.
	var tests []Expr
	sharedSize := 0
	for op, at := p.operator(); at == levelCompare; op, at = p.operator() {
		p.at++
		// Later passes visit a shared operand twice, which nesting would make exponential.
		p.grow(sharedSize)
		first, sizeBefore := p.at, p.size
		right := p.exprAbove(levelCompare)
		tests = append(tests, &Binary{Op: op, Left: left, Right: right})
		left, sharedSize = right, p.size-sizeBefore+len(p.textFrom(first))/bytesPerNode
	}
	p.sink(1)
	return p.join(plan.And, tests)
}

// join makes a balanced tree, so that thousands of operands are only a few levels deep.
func (p *parser) join(op plan.BinaryOp, operands []Expr) Expr {
	p.sink(bits.Len(uint(len(operands) - 1)))
	return balanced(op, operands)
}

func balanced(op plan.BinaryOp, operands []Expr) Expr {
	if len(operands) == 1 {
		return operands[0]
	}
	half := (len(operands) + 1) / 2
	return &Binary{Op: op, Left: balanced(op, operands[:half]), Right: balanced(op, operands[half:])}
}

// predicate turns a pattern into the test of whether it matches, and leaves anything else alone.
func predicate(e Expr) Expr {
	pattern, ok := e.(*PatternExpr)
	if !ok || pattern.Pattern.Shortest != EveryPath {
		return e
	}
	body := &Query{Parts: [][]Clause{{&Match{Patterns: []*Pattern{pattern.Pattern}}}}}
	return &Subquery{Kind: plan.Exists, Body: body, Bare: true, Text: pattern.Text}
}

// operand reads an atom with its prefixes and suffixes.
func (p *parser) operand(floor level) Expr {
	switch {
	case floor == levelAtom:
		return p.atom()
	case p.acceptWord("NOT"):
		return &Unary{Op: plan.Not, Of: predicate(p.exprAbove(max(floor, levelNot)))}
	case p.is('-') && p.peek(1).kind == tokenNumber:
		p.at += 2
		return p.suffixes(&Literal{Value: number(p.source(p.tokens[p.at-1]), true)})
	case p.accept('-'):
		return &Unary{Op: plan.Negate, Of: p.exprAbove(levelUnary)}
	case p.accept('+'):
		return &Unary{Op: plan.Plus, Of: p.exprAbove(levelUnary)}
	}
	return p.suffixes(p.atom())
}

func (p *parser) suffixes(e Expr) Expr {
	for {
		switch {
		case p.accept('.'):
			p.sink(1)
			e = &Property{Of: e, Key: p.key()}
		case p.accept('['):
			p.sink(1)
			e = p.subscript(e)
		case p.is(':'):
			p.sink(1)
			test := &HasLabels{Of: e}
			test.Labels, test.Any = p.labels()
			return test
		default:
			return e
		}
	}
}

func (p *parser) subscript(of Expr) Expr {
	var from, to Expr
	if !p.is(tokenDots) {
		from = p.expr()
	}
	if !p.accept(tokenDots) {
		p.expect(']')
		return &Binary{Op: plan.Index, Left: of, Right: from}
	}
	if !p.is(']') {
		to = p.expr()
	}
	p.expect(']')
	return &Slice{Of: of, From: from, To: to}
}
