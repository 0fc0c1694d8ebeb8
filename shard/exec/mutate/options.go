package mutate

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/index/words"
)

// This file reads the options of full-text and vector indexes. As in FalkorDB, keys that mean nothing are let pass.

// maxOption bounds the numbers among a vector index's options.
const maxOption = 1 << 24

var errVectorOptions = errors.New("Invalid vector index configuration")

// mapOf returns nil, which is empty, for a value that is not a map.
func mapOf(v value.Value) *value.Map {
	if v.Kind() != value.KindMap {
		return nil
	}
	return v.Map()
}

func vectorOptions(given *value.Map) (*schema.VectorOptions, error) {
	o := &schema.VectorOptions{M: 16, EfConstruction: 200, EfRuntime: 10}
	for key, option := range map[string]*int{"dimension": &o.Dimension, "M": &o.M, "efConstruction": &o.EfConstruction, "efRuntime": &o.EfRuntime} {
		if v, ok := given.Get(key); ok {
			if v.Kind() != value.KindInt || v.Int() < 1 || v.Int() > maxOption {
				return nil, errVectorOptions
			}
			*option = int(v.Int())
		}
	}
	function, _ := given.Get("similarityFunction")
	if o.Dimension == 0 || function.Kind() != value.KindString {
		return nil, errVectorOptions
	}
	if o.Cosine = strings.EqualFold(function.Str(), "cosine"); !o.Cosine && !strings.EqualFold(function.Str(), "euclidean") {
		return nil, errVectorOptions
	}
	return o, nil
}

// textRequest is what a statement or a call adds to the full-text index of a label or type.
type textRequest struct {
	owner string
	// language and stopwords are empty unless given.
	language  string
	stopwords []string
	keys      []string
	// fields has the options of each of keys.
	fields []schema.TextField
}

// readSettings reads the options that hold for a whole index.
func (r *textRequest) readSettings(given *value.Map) error {
	if language, ok := given.Get("language"); ok {
		if language.Kind() != value.KindString {
			return errors.New("Language must be string")
		}
		known := words.Languages()
		at := slices.Index(known, strings.ToLower(language.Str()))
		if at < 0 {
			return fmt.Errorf("Language is not supported: use one of %s", strings.Join(known, ", "))
		}
		r.language = known[at]
	}
	list, ok := given.Get("stopwords")
	if !ok {
		return nil
	}
	if list.Kind() != value.KindList {
		return errors.New("Stopwords must be array")
	}
	for _, word := range list.List() {
		if word.Kind() != value.KindString {
			return errors.New("Stopword must be string")
		}
		r.stopwords = append(r.stopwords, word.Str())
	}
	r.stopwords = words.Stopwords(r.stopwords)
	return nil
}

// addField reads the options of one property.
func (r *textRequest) addField(key string, given *value.Map) error {
	field := schema.TextField{Weight: 1}
	if weight, ok := given.Get("weight"); ok {
		if !weight.IsNumber() || math.IsNaN(weight.Number()) {
			return errors.New("Weight must be numeric")
		}
		field.Weight = weight.Number()
	}
	if noStem, ok := given.Get("nostem"); ok {
		if noStem.Kind() != value.KindBool {
			return errors.New("Nostem must be bool")
		}
		field.NoStem = noStem.Bool()
	}
	switch phonetic, ok := given.Get("phonetic"); {
	case !ok:
	case phonetic.Kind() == value.KindBool:
		field.Phonetic = phonetic.Bool()
	case phonetic.Kind() != value.KindString:
		return errors.New("Phonetic must be string")
	case phonetic.Str() == "dm:en":
		field.Phonetic = true
	case phonetic.Str() != "no":
		return errors.New("Shoal does not support this phonetic matcher: use 'dm:en'")
	}
	r.keys, r.fields = append(r.keys, key), append(r.fields, field)
	return nil
}

// readCall reads the arguments of db.idx.fulltext.createNodeIndex: a label and fields, each a name or a map.
func (r *textRequest) readCall(args []value.Value) (err error) {
	if len(args) < 2 {
		return errors.New("Minimum number of arguments is 2")
	}
	if r.owner, err = nameIn(args[0], "Label", "can"); err == nil {
		err = r.readSettings(mapOf(args[0]))
	}
	for i := 1; i < len(args) && err == nil; i++ {
		var key string
		if key, err = nameIn(args[i], "Field", "must"); err == nil {
			err = r.addField(key, mapOf(args[i]))
		}
	}
	return err
}

// nameIn returns an argument that is a string, or else the entry of a map under the lower case of what.
func nameIn(arg value.Value, what, verb string) (string, error) {
	if arg.Kind() == value.KindString {
		return arg.Str(), nil
	}
	switch name, ok := mapOf(arg).Get(strings.ToLower(what)); {
	case arg.Kind() != value.KindMap:
		return "", fmt.Errorf("%s argument %s be string or map", what, verb)
	case !ok:
		return "", fmt.Errorf("%s is missing", what)
	case name.Kind() != value.KindString:
		return "", fmt.Errorf("%s must be string", what)
	default:
		return name.Str(), nil
	}
}
