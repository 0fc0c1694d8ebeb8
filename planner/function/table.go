package function

import (
	"math"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/planner/function/distance"
	"github.com/shoal-graph/shoal/planner/function/temporal"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Sets of kinds, for signatures.
const (
	tNull     value.Kinds = 1 << value.KindNull
	tBool     value.Kinds = 1 << value.KindBool
	tInt      value.Kinds = 1 << value.KindInt
	tFloat    value.Kinds = 1 << value.KindFloat
	tString   value.Kinds = 1 << value.KindString
	tList     value.Kinds = 1 << value.KindList
	tMap      value.Kinds = 1 << value.KindMap
	tNode     value.Kinds = 1 << value.KindNode
	tEdge     value.Kinds = 1 << value.KindEdge
	tPath     value.Kinds = 1 << value.KindPath
	tPoint    value.Kinds = 1 << value.KindPoint
	tVector   value.Kinds = 1 << value.KindVector
	tDateTime value.Kinds = 1 << value.KindDateTime
	tDuration value.Kinds = 1 << value.KindDuration

	tAny     = value.AnyKind
	tNumber  = tInt | tFloat
	tInstant = value.TemporalKinds &^ tDuration

	// The kinds that each conversion accepts.
	tToBoolean = tString | tBool | tInt | tNull
	tToInteger = tString | tBool | tNumber | tNull
	tToFloat   = tString | tNumber | tNull
	tToString  = value.TemporalKinds | tString | tBool | tNumber | tPoint | tNull
)

// scalars is every scalar function. A name is spelled as FalkorDB's errors and dbms.functions() spell it.
var scalars = slices.Concat([]*Scalar{
	scalar("id", entityID, tInt|tNull, tNode|tEdge|tNull),
	scalar("labels", labels, tList|tNull, tNode|tNull),
	scalar("hasLabels", hasLabels, tBool|tNull, tNode|tNull, tList),
	scalar("type", edgeType, tString|tNull, tEdge|tNull),
	scalar("startNode", startNode, tNode|tNull, tEdge|tNull),
	scalar("endNode", endNode, tNode|tNull, tEdge|tNull),
	scalar("properties", properties, tMap|tNull, tMap|tNode|tEdge|tNull),
	scalar("keys", keys, tList|tNull, tMap|tNode|tEdge|tNull),
	scalar("indegree", degree(false), tInt|tNull, tNode|tNull, tList|tString).arity(1, -1),
	scalar("outdegree", degree(true), tInt|tNull, tNode|tNull, tList|tString).arity(1, -1),
	scalar("nodes", pathNodes, tList|tNull, tPath|tNull),
	scalar("relationships", pathEdges, tList|tNull, tPath|tNull),
	scalar("length", pathLength, tInt|tNull, tPath|tNull),

	scalar("exists", exists, tBool|tNull, tAny).nulls(),
	scalar("isempty", isEmpty, tBool|tNull, tMap|tList|tString|tNull),
	scalar("nullIf", nullIf, tAny, tAny, tAny).nulls(),
	scalar("typeof", typeOf, tString, tAny).nulls(),
	scalar("intern", intern, tString|tNull, tString|tNull),
	scalar("randomuuid", randomUUID, tString).volatile(),

	scalar("size", size, tInt|tNull, tList|tString|tNull),
	scalar("head", head, tAny, tList|tNull),
	scalar("last", last, tAny, tList|tNull),
	scalar("tail", tail, tList|tNull, tList|tNull),
	scalar("reverse", reverse, tList|tString|tNull, tList|tString|tNull),
	scalar("range", integerRange, tList|tNull, tInt, tInt, tInt).arity(2, 3),
	scalar("list.dedup", listDedup, tList|tNull, tList|tNull),
	scalar("list.sort", listSort, tList|tNull, tList|tNull, tBool).arity(1, 2),
	scalar("list.remove", listRemove, tList|tNull, tList|tNull, tInt, tInt).arity(2, 3),
	scalar("list.insert", listInsert, tList|tNull, tList|tNull, tInt, tAny, tBool).arity(3, 4).nulls(),
	scalar("list.insertListElements", listInsertAll, tList|tNull, tList|tNull, tList|tNull, tInt, tBool).arity(3, 4).nulls(),

	scalar("left", left, tString|tNull, tString|tNull, tInt|tNull).nulls(),
	scalar("right", right, tString|tNull, tString|tNull, tInt|tNull).nulls(),
	scalar("substring", substring, tString|tNull, tString|tNull, tInt, tInt).arity(2, 3),
	scalar("trim", trimmer(strings.Trim), tString|tNull, tString|tNull),
	scalar("ltrim", trimmer(strings.TrimLeft), tString|tNull, tString|tNull),
	scalar("rtrim", trimmer(strings.TrimRight), tString|tNull, tString|tNull),
	scalar("tolower", recaser(strings.ToLower), tString|tNull, tString|tNull),
	scalar("toupper", recaser(upperCase), tString|tNull, tString|tNull),
	scalar("replace", replace, tString|tNull, tString|tNull, tString|tNull, tString|tNull),
	scalar("split", split, tList|tNull, tString|tNull, tString|tNull),
	scalar("string.join", join, tString|tNull, tList|tNull, tString).arity(1, 2),
	scalar("string.matchRegEx", matchRegex, tList|tNull, tString|tNull, tString|tNull).nulls(),
	scalar("string.replaceRegEx", replaceRegex, tString|tNull, tString|tNull, tString|tNull, tString|tNull).arity(2, 3),

	scalar("abs", abs, tNumber|tNull, tNumber|tNull),
	scalar("ceil", rounder(math.Ceil), tNumber|tNull, tNumber|tNull),
	scalar("floor", rounder(math.Floor), tNumber|tNull, tNumber|tNull),
	scalar("round", rounder(math.Round), tNumber|tNull, tNumber|tNull),
	scalar("sign", sign, tInt|tNull, tNumber|tNull),
	scalar("isNaN", isNaN, tBool|tNull, tNumber|tNull),
	scalar("pow", ofTwoFloats(pow), tFloat|tNull, tNumber|tNull, tNumber|tNull),
	scalar("atan2", ofTwoFloats(math.Atan2), tFloat|tNull, tNumber|tNull, tNumber|tNull),
	scalar("e", constant(math.E), tFloat),
	scalar("pi", constant(math.Pi), tFloat),
	scalar("rand", random, tFloat).volatile(),
	ofFloat("sqrt", math.Sqrt),
	ofFloat("exp", math.Exp),
	ofFloat("log", math.Log),
	ofFloat("log10", log10),
	ofFloat("sin", math.Sin),
	ofFloat("cos", math.Cos),
	ofFloat("tan", math.Tan),
	ofFloat("cot", cot),
	ofFloat("asin", math.Asin),
	ofFloat("acos", math.Acos),
	ofFloat("atan", math.Atan),
	ofFloat("haversin", haversin),
	ofFloat("degrees", degrees),
	ofFloat("radians", radians),

	scalar("toBoolean", convert(toBoolean), tBool|tNull, tToBoolean),
	scalar("toBooleanOrNull", convert(toBoolean), tBool|tNull, tAny),
	scalar("toBooleanList", convertEach(toBoolean), tList|tNull, tList|tNull),
	scalar("tointeger", convert(toInteger), tInt|tNull, tToInteger),
	scalar("tointegerornull", convert(toInteger), tInt|tNull, tAny),
	scalar("toIntegerList", convertEach(toInteger), tList|tNull, tList|tNull),
	scalar("tofloat", convert(toFloat), tFloat|tNull, tToFloat),
	scalar("tofloatornull", convert(toFloat), tFloat|tNull, tAny),
	scalar("toFloatList", convertEach(toFloat), tList|tNull, tList|tNull),
	scalar("tostring", convert(toString), tString|tNull, tToString),
	scalar("tostringornull", convert(toString), tString|tNull, tAny),
	scalar("toStringList", convertEach(toString), tList|tNull, tList|tNull),
	scalar("tojson", toJSON, tString|tNull, tAny),

	scalar("point", point, tPoint|tNull, tMap|tNull),
	scalar("distance", pointDistance, tFloat|tNull, tPoint|tNull, tPoint|tNull),
	scalar("vecf32", vector, tVector|tNull, tList|tNull),
	scalar("vec.euclideanDistance", ofTwoVectors(distance.Euclidean), tFloat|tNull, tVector|tNull, tVector|tNull),
	scalar("vec.cosineDistance", ofTwoVectors(distance.Cosine), tFloat|tNull, tVector|tNull, tVector|tNull),

	scalar("timestamp", timestamp, tInt).clock(),
	scalar("datetime.fromepoch", fromEpoch, tDateTime|tNull, tInt|tNull, tInt|tNull),
	scalar("datetime.fromepochmillis", fromEpochMillis, tDateTime|tNull, tInt|tNull),
	scalar("duration", duration, tDuration|tNull, tMap|tString|tDuration|tNull),
	scalar("duration.between", between(temporal.AllUnits), tDuration|tNull, tInstant|tNull, tInstant|tNull),
	scalar("duration.inMonths", between(temporal.InMonths), tDuration|tNull, tInstant|tNull, tInstant|tNull),
	scalar("duration.inDays", between(temporal.InDays), tDuration|tNull, tInstant|tNull, tInstant|tNull),
	scalar("duration.inSeconds", between(temporal.InSeconds), tDuration|tNull, tInstant|tNull, tInstant|tNull),
},
	instantFamily("date", value.KindDate),
	instantFamily("localtime", value.KindLocalTime),
	instantFamily("time", value.KindTime),
	instantFamily("localdatetime", value.KindLocalDateTime),
	instantFamily("datetime", value.KindDateTime),
)

// aggregates is every aggregate function.
var aggregates = []*Aggregate{
	aggregate("count", newCount, tInt, tAny),
	aggregate("sum", newSum, tFloat|tNull, tNumber|tNull),
	aggregate("avg", newMean, tFloat|tNull, tNumber|tNull),
	aggregate("min", newExtreme(-1), tAny, tAny),
	aggregate("max", newExtreme(1), tAny, tAny),
	aggregate("collect", newCollection, tList|tNull, tAny),
	aggregate("stDev", newDeviation(1), tFloat|tNull, tNumber|tNull),
	aggregate("stDevP", newDeviation(0), tFloat|tNull, tNumber|tNull),
	aggregate("percentileCont", newPercentile(interpolate), tFloat|tNull, tNumber|tNull, tNumber|tNull),
	aggregate("percentileDisc", newPercentile(nearestRank), tFloat|tNull, tNumber|tNull, tNumber|tNull),
}

var scalarsByName = func() map[string]*Scalar {
	byName := make(map[string]*Scalar, len(scalars))
	for _, s := range slices.Concat(scalars, eigenqlScalars) {
		byName[strings.ToLower(s.Name)] = s
	}
	return byName
}()

func scalar(name string, b body, returns value.Kinds, args ...value.Kinds) *Scalar {
	return &Scalar{Name: name, MinArgs: len(args), MaxArgs: len(args), Args: args, Returns: returns, body: b}
}

func (s *Scalar) arity(least, most int) *Scalar { s.MinArgs, s.MaxArgs = least, most; return s }
func (s *Scalar) nulls() *Scalar                { s.seesNull = true; return s }
func (s *Scalar) volatile() *Scalar             { s.Volatile = true; return s }
func (s *Scalar) clock() *Scalar                { s.ReadsClock = true; return s }

func aggregate(name string, start func() Accumulator, returns value.Kinds, args ...value.Kinds) *Aggregate {
	_, mergeable := start().(Merger)
	return &Aggregate{Name: name, MinArgs: len(args), MaxArgs: len(args), Args: args, Returns: returns, Mergeable: mergeable, New: start}
}
