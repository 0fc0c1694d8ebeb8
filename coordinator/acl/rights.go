package acl

import (
	"slices"
	"strings"
)

// maxMatched is the longest name that is matched against patterns. With maxRuleBytes it bounds the work of a check.
// A longer name is only for those who have the pattern *.
const maxMatched = 1024

// Access is what a pattern grants on a graph, or what a command needs.
type Access uint8

// The kinds of access. A command that needs Any only tells whether the graph exists.
const (
	Any Access = iota
	Read
	Write
	ReadWrite
)

// Prefix returns what comes before a pattern that grants the access.
func (a Access) Prefix() string { return [...]string{Read: "%R~", Write: "%W~", ReadWrite: "~"}[a] }

// User is a user's rights at one time. It never changes.
type User struct {
	Name  string
	rules rules
	// runs is indexed as Config.Commands is.
	runs []bool
	// everywhere is the access that the pattern * gives, or Any if there is no such pattern.
	everywhere Access
}

func newUser(name string, r rules, commands []Command) *User {
	u := &User{Name: name, rules: r, runs: slices.Repeat([]bool{r.allCommands}, len(commands))}
	for _, rule := range r.commands {
		category := Category(0)
		if name, marked := strings.CutPrefix(rule[1:], "@"); marked {
			category, _ = FindCategory(name)
		}
		for i, c := range commands {
			if c.Categories&category != 0 || covers(rule[1:], c.Name) {
				u.runs[i] = rule[0] == '+'
			}
		}
	}
	if r.allGraphs {
		u.everywhere = ReadWrite
	} else if i := slices.IndexFunc(r.patterns, func(p pattern) bool { return p.glob == "*" }); i >= 0 {
		u.everywhere = r.patterns[i].access
	}
	return u
}

// MayRun reports whether the user may run the command at an index of Config.Commands.
func (u *User) MayRun(command int) bool { return u.runs[command] }

// MayUseAll reports whether the user has an access to every graph.
func (u *User) MayUseAll(need Access) bool { return u.everywhere != Any && u.everywhere&need == need }

// MayUse reports whether the user has an access to a graph. As in Redis, one pattern must give all of it.
func (u *User) MayUse(graph string, need Access) bool {
	if u.MayUseAll(need) {
		return true
	}
	return len(graph) <= maxMatched && slices.ContainsFunc(u.rules.patterns, func(p pattern) bool {
		return p.access&need == need && Matches(p.glob, graph)
	})
}

// Visible removes the graphs to which the user has no access.
func (u *User) Visible(graphs []string) []string {
	return slices.DeleteFunc(graphs, func(graph string) bool { return !u.MayUse(graph, Any) })
}

// HasPassword reports whether logging in as the user proves anything.
func (u *User) HasPassword() bool { return !u.rules.noPass }

// Rules returns the user's rules as ACL LIST gives them.
func (u *User) Rules() string { return u.rules.String() }

// Describe returns the user as ACL GETUSER shows it.
func (u *User) Describe() Description { return u.rules.describe() }
