package function

import (
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/shoal-graph/shoal/protocol/value"
)

var errZeroStep = errors.New("ArgumentError: step argument to range() can't be 0")

// listOf makes a list with an item for each element.
func listOf[T any](c *Context, elements []T, item func(T) value.Value) (value.Value, error) {
	items, err := c.newList(len(elements))
	if err != nil {
		return value.Null(), err
	}
	for _, element := range elements {
		items = append(items, item(element))
	}
	return value.List(items), nil
}

// splice returns a copy of items with those from start up to end replaced.
func splice(c *Context, items []value.Value, start, end int, with []value.Value) (value.Value, error) {
	spliced, err := c.newList(len(items) - (end - start) + len(with))
	if err != nil {
		return value.Null(), err
	}
	return checkedList(append(append(append(spliced, items[:start]...), with...), items[end:]...))
}

func size(_ *Context, args []value.Value) (value.Value, error) {
	if args[0].Kind() == value.KindString {
		return value.Int(int64(utf8.RuneCountInString(args[0].Str()))), nil
	}
	return value.Int(int64(len(args[0].List()))), nil
}

func head(_ *Context, args []value.Value) (value.Value, error) { return Index(args[0], value.Int(0)) }

func last(_ *Context, args []value.Value) (value.Value, error) { return Index(args[0], value.Int(-1)) }

func tail(_ *Context, args []value.Value) (value.Value, error) {
	items := args[0].List()
	return value.List(items[min(1, len(items)):]), nil
}

func reverse(c *Context, args []value.Value) (value.Value, error) {
	if args[0].Kind() == value.KindString {
		return reverseString(c, args[0].Str())
	}
	items, err := c.newList(len(args[0].List()))
	if err != nil {
		return value.Null(), err
	}
	items = append(items, args[0].List()...)
	slices.Reverse(items)
	return value.List(items), nil
}

func integerRange(c *Context, args []value.Value) (value.Value, error) {
	from, to, step := args[0].Int(), args[1].Int(), int64(1)
	if len(args) > 2 {
		step = args[2].Int()
	}
	var steps uint64 // unsigned, because the distance between two integers may not fit one
	switch {
	case step == 0:
		return value.Null(), errZeroStep
	case step > 0 && from <= to:
		steps = uint64(to-from) / uint64(step)
	case step < 0 && from >= to:
		steps = uint64(from-to) / uint64(-step)
	default:
		return value.List(nil), nil
	}
	items, err := c.newList(int(min(steps, maxListItems)) + 1)
	if err != nil {
		return value.Null(), err
	}
	for i := range int64(steps) + 1 {
		items = append(items, value.Int(from+i*step))
	}
	return value.List(items), nil
}

func listDedup(c *Context, args []value.Value) (value.Value, error) {
	items, err := unseen(c, args[0].List(), nil)
	return value.List(items), err
}

// unseen returns the items that are the same neither as an earlier one nor as one of seen.
func unseen(c *Context, items, seen []value.Value) ([]value.Value, error) {
	const bytesPerEntry = 2 * value.Bytes
	if err := c.reserve((len(seen) + len(items)) * bytesPerEntry); err != nil {
		return nil, err
	}
	kept := make([]value.Value, 0, len(seen)+len(items))
	places := map[uint64]int{} // by hash; a value whose hash is taken by another tries the next
	compared := 0
	keep := func(items []value.Value) error {
		for _, item := range items {
			for hash := value.Hash(item); ; hash++ {
				if compared++; compared%pollInterval == 0 {
					if err := c.poll(); err != nil {
						return err
					}
				}
				at, taken := places[hash]
				if !taken {
					places[hash], kept = len(kept), append(kept, item)
				}
				if !taken || value.Same(kept[at], item) {
					break
				}
			}
		}
		return nil
	}
	if err := keep(seen); err != nil {
		return nil, err
	}
	start := len(kept)
	err := keep(items)
	return kept[start:], err
}

func listSort(c *Context, args []value.Value) (value.Value, error) {
	items, err := c.newList(len(args[0].List()))
	if err != nil {
		return value.Null(), err
	}
	items = append(items, args[0].List()...)
	direction, compared := 1, 0
	if len(args) > 1 && !args[1].Bool() {
		direction = -1
	}
	slices.SortFunc(items, func(a, b value.Value) int {
		if compared += 1 + value.Size(a)/value.Bytes; compared >= pollInterval && err == nil {
			compared, err = 0, c.poll()
		}
		if err != nil {
			return 0 // a sort of equal items ends quickly
		}
		return direction * value.Order(a, b)
	})
	return value.List(items), err
}

func listRemove(c *Context, args []value.Value) (value.Value, error) {
	items, count := args[0].List(), int64(1)
	if len(args) > 2 {
		count = args[2].Int()
	}
	start, ok := place(args[1].Int(), len(items))
	if !ok || count <= 0 {
		return args[0], nil
	}
	return splice(c, items, start, start+int(min(count, int64(len(items)-start))), nil)
}

func listInsert(c *Context, args []value.Value) (value.Value, error) {
	if args[2].IsNull() {
		return args[0], nil
	}
	return insert(c, args[0], args[1].Int(), args[2:3], len(args) < 4 || args[3].Bool())
}

func listInsertAll(c *Context, args []value.Value) (value.Value, error) {
	if args[1].IsNull() {
		return args[0], nil
	}
	return insert(c, args[0], args[2].Int(), args[1].List(), len(args) < 4 || args[3].Bool())
}

// insert puts added before the item at index, where -1 is past the end. An index out of range changes nothing.
func insert(c *Context, list value.Value, index int64, added []value.Value, duplicates bool) (value.Value, error) {
	if list.IsNull() {
		return list, nil
	}
	at, ok := place(index, len(list.List())+1)
	if !ok {
		return list, nil
	}
	if !duplicates {
		var err error
		if added, err = unseen(c, added, list.List()); err != nil {
			return value.Null(), err
		}
	}
	return splice(c, list.List(), at, at, added)
}
