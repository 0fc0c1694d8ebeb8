package function

import (
	"fmt"
	"math"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

// sample keeps every number, for the aggregates that need them all.
type sample struct{ numbers []float64 }

func (s *sample) Add(v, _ value.Value) (int, error) {
	if !v.IsNumber() {
		return 0, expect(v, tNumber|tNull)
	}
	s.numbers = append(s.numbers, v.Number())
	return 8, nil
}

// deviation is the standard deviation: of a sample if one degree of freedom is lost, of a population if none is.
type deviation struct {
	sample
	lost int
}

func newDeviation(lost int) func() Accumulator {
	return func() Accumulator { return &deviation{lost: lost} }
}

func (d *deviation) Result() value.Value {
	if len(d.numbers) <= d.lost {
		return value.Float(0)
	}
	var total, squares float64
	for _, f := range d.numbers {
		total += f
	}
	centre := total / float64(len(d.numbers))
	for _, f := range d.numbers {
		squares += float64((f - centre) * (f - centre))
	}
	return value.Float(math.Sqrt(squares / float64(len(d.numbers)-d.lost)))
}

// percentile takes its fraction from the first row.
type percentile struct {
	sample
	fraction value.Value
	pick     func(sorted []float64, fraction float64) float64
}

func newPercentile(pick func(sorted []float64, fraction float64) float64) func() Accumulator {
	return func() Accumulator { return &percentile{pick: pick} }
}

func (p *percentile) Add(v, fraction value.Value) (int, error) {
	if err := expect(fraction, tNumber|tNull); err != nil {
		return 0, err
	}
	if p.fraction.IsNull() {
		f := -1.0 // FalkorDB's error shows a null so
		if !fraction.IsNull() {
			f = fraction.Number()
		}
		if !(f >= 0 && f <= 1) {
			return 0, fmt.Errorf("Invalid input - '%s' is not a valid argument, must be a number in the range 0.0 to 1.0", value.AppendFixed(nil, f))
		}
		p.fraction = fraction
	}
	return p.sample.Add(v, fraction)
}

func (p *percentile) Result() value.Value {
	if len(p.numbers) == 0 {
		return value.Null()
	}
	slices.Sort(p.numbers)
	return value.Float(p.pick(p.numbers, p.fraction.Number()))
}

func interpolate(sorted []float64, fraction float64) float64 {
	whole, part := math.Modf(fraction * float64(len(sorted)-1))
	below := sorted[int(whole)]
	if part == 0 {
		return below
	}
	return float64(below*(1-part)) + float64(sorted[int(whole)+1]*part)
}

func nearestRank(sorted []float64, fraction float64) float64 {
	return sorted[max(int(math.Ceil(fraction*float64(len(sorted))))-1, 0)]
}
