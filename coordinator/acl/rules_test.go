package acl

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/shard/catalog"
)

// Rules are stored as text and shortened as they grow. Neither may change what they grant.
func TestStoredRulesGrantWhatWasTyped(t *testing.T) {
	commands := []Command{{"get", Reading | Fast}, {"getx", Reading}, {"del", Writing}, {"acl", Slow}, {"acl|list", Admin | Slow}, {"acl|cat", Slow}}
	targets := map[string][]int{
		"get": {0}, "getx": {1}, "del": {2}, "acl": {3, 4, 5}, "acl|list": {4}, "acl|cat": {5}, "hset": nil,
		"@read": {0, 1}, "@fast": {0}, "@slow": {3, 4, 5}, "@admin": {4}, "@geo": nil, "@all": {0, 1, 2, 3, 4, 5},
	}
	words := strings.Fields("on off >a >b <a nopass resetpass ~a %R~a %W~a %R~* %W~* ~ ~~ ~% allkeys resetkeys &c & &* resetchannels skip-sanitize-payload")
	for name := range targets {
		words = append(words, "+"+name, "-"+name)
	}
	slices.Sort(words)
	const seed = 1
	random := rand.New(rand.NewPCG(seed, 0))
	for range 2000 {
		var r rules
		var typed []string
		want := make([]bool, len(commands))
		for range random.IntN(16) {
			word := words[random.IntN(len(words))]
			if r.apply(word) != nil {
				continue
			}
			typed = append(typed, word)
			for _, i := range targets[word[1:]] {
				want[i] = word[0] == '+'
			}
		}
		stored, err := parseRules(r.String())
		before, after := newUser("u", r, commands), newUser("u", stored, commands)
		if err != nil || !slices.Equal(after.runs, want) || before.everywhere != after.everywhere || !reflect.DeepEqual(before.Describe(), after.Describe()) {
			t.Fatalf("seed %d: %q is stored as %q, which grants %v (%v), want %v", seed, typed, r.String(), after.runs, err, want)
		}
	}
}

func TestPatterns(t *testing.T) {
	r, err := parseRules(`~a?c %R~r* %W~*w ~[x-z][^0] ~\* %R~*a*a*a*a*a*a*a*a*b`)
	if err != nil {
		t.Fatal(err)
	}
	u := newUser("u", r, nil)
	if n := testing.AllocsPerRun(10, func() { u.MayUse("y1", ReadWrite) }); n != 0 {
		t.Errorf("a check allocates %v times", n)
	}
	for graph, want := range map[string][]Access{
		"abc": {Any, Read, Write, ReadWrite}, "y1": {Any, Read, Write, ReadWrite}, "*": {Any, Read, Write, ReadWrite},
		"r": {Any, Read}, "w": {Any, Write}, "rw": {Any, Read, Write},
		"": nil, "ABC": nil, "abcd": nil, "y0": nil, strings.Repeat("a", maxMatched): nil, strings.Repeat("r", maxMatched+1): nil,
	} {
		for need := Any; need <= ReadWrite; need++ {
			if got := u.MayUse(graph, need); got != slices.Contains(want, need) || u.MayUseAll(need) {
				t.Errorf("access %d to %.20q is %v", need, graph, got)
			}
		}
	}
}

func TestTheUsersAreBounded(t *testing.T) {
	small, large := []catalog.User{{Name: "u"}}, []catalog.User{{Rules: strings.Repeat("x", maxRuleBytes)}}
	for count, user := range map[int][]catalog.User{maxUsers: small, maxAllBytes / maxRuleBytes: large} {
		if checkSizes(slices.Repeat(user, count)) != nil || checkSizes(slices.Repeat(user, count+1)) == nil {
			t.Errorf("the limit is not %d", count)
		}
	}
}

// BenchmarkCheck measures what the rules add to a query.
func BenchmarkCheck(b *testing.B) {
	for name, text := range map[string]string{"every graph": "~* +@all", "third pattern": "~billing* %R~stock ~shop* +@all"} {
		r, err := parseRules(text)
		if err != nil {
			b.Fatal(err)
		}
		a := newAccount()
		a.user.Store(newUser("u", r, []Command{{Name: "graph.query"}}))
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if u := a.User(); !u.MayRun(0) || !u.MayUse("shop-europe", ReadWrite) {
					b.Fatal("denied")
				}
			}
		})
	}
}
