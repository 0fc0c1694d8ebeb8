package acl

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// spaces are the bytes that would split a name or a pattern in ACL LIST.
const spaces = " \t\n\v\f\r\x00"

var (
	errSyntax    = errors.New("Syntax error")
	errTooLong   = fmt.Errorf("A rule may take %d KiB", maxRuleBytes>>10)
	errSelector  = errors.New("Shoal does not support selectors")
	errNotText   = errors.New("A pattern must be UTF-8 text. Use ? for any other byte")
	errAfterKeys = errors.New("Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any effect. " +
		"Try 'resetkeys' to start with an empty list of patterns")
	errAfterChannels = errors.New("Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any effect. " +
		"Try 'resetchannels' to start with an empty list of channels")
)

// rules are what ACL SETUSER edits. The zero value is a new user, who is off and may do nothing.
type rules struct {
	on, noPass bool
	hashes     []hash

	allGraphs bool
	patterns  []pattern

	// commands are rules such as "+get" and "-@write". They apply in order, to all commands or to none.
	allCommands bool
	commands    []string

	// These mean nothing to Shoal, which has no channels and checks every payload. They are kept and given back.
	allChannels, skipSanitize bool
	channels                  []string
}

type pattern struct {
	glob   string
	access Access
}

// parseRules reads what String wrote. With an error it returns the zero rules.
func parseRules(text string) (r rules, err error) {
	for word := range strings.SplitSeq(text, " ") {
		if err := r.apply(word); err != nil {
			return rules{}, err
		}
	}
	return r, nil
}

// apply applies one rule, and makes no slow hash. It takes any name for a command: checkNames is for that.
func (r *rules) apply(word string) error { return r.applyWith(word, nil) }

// applyWith is apply, with a hasher for the rules on passwords.
func (r *rules) applyWith(word string, h *hasher) error {
	if len(word) > maxRuleBytes {
		return errTooLong
	}
	if r.applyKeyword(strings.ToLower(word)) {
		return nil
	}
	switch mark, rest := word[0], word[1:]; mark {
	case '>', '<', '#', '!':
		return r.applyPassword(mark, rest, h)
	case '~', '%':
		return r.addPattern(word)
	case '&':
		return r.addChannel(rest)
	case '+', '-':
		r.addCommand(strings.ToLower(word))
	case '(':
		return errSelector
	default:
		return errSyntax
	}
	return nil
}

func (r *rules) applyKeyword(word string) bool {
	switch word {
	case "", "clearselectors":
	case "on", "off":
		r.on = word == "on"
	case "nopass", "resetpass":
		r.noPass, r.hashes = word == "nopass", nil
	case "allkeys", "~*", "resetkeys":
		r.allGraphs, r.patterns = word != "resetkeys", nil
	case "allchannels", "&*", "resetchannels":
		r.allChannels, r.channels = word != "resetchannels", nil
	case "allcommands", "+@all":
		r.allCommands, r.commands = true, nil
	case "nocommands", "-@all":
		r.allCommands, r.commands = false, nil
	case "sanitize-payload", "skip-sanitize-payload":
		r.skipSanitize = word != "sanitize-payload"
	case "reset":
		*r = rules{}
	default:
		return false
	}
	return true
}

// addPattern applies ~glob, %R~glob, %W~glob or %RW~glob.
func (r *rules) addPattern(word string) error {
	if r.allGraphs {
		return errAfterKeys
	}
	prefix, glob, _ := strings.Cut(word, "~")
	access, known := map[string]Access{"": ReadWrite, "%R": Read, "%W": Write, "%RW": ReadWrite, "%WR": ReadWrite}[strings.ToUpper(prefix)]
	if !known {
		return errSyntax
	}
	if err := checkGlob(glob); err != nil {
		return err
	}
	i := slices.IndexFunc(r.patterns, func(p pattern) bool { return p.glob == glob })
	if i < 0 {
		i, r.patterns = len(r.patterns), append(r.patterns, pattern{glob: glob})
	}
	// A star with both rights is written "~*", which must read back as the same rules.
	if r.patterns[i].access |= access; r.patterns[i] == (pattern{"*", ReadWrite}) {
		r.allGraphs, r.patterns = true, nil
	}
	return nil
}

func (r *rules) addChannel(glob string) error {
	if r.allChannels {
		return errAfterChannels
	}
	err := checkGlob(glob)
	if err == nil && !slices.Contains(r.channels, glob) {
		r.channels = append(r.channels, glob)
	}
	return err
}

func checkGlob(glob string) error {
	if strings.ContainsAny(glob, spaces) {
		return errSyntax
	}
	if !utf8.ValidString(glob) {
		return errNotText
	}
	return nil
}

// addCommand puts a rule last, and drops the earlier ones on the same name and on its subcommands, as Redis does.
func (r *rules) addCommand(rule string) {
	r.commands = append(slices.DeleteFunc(r.commands, func(earlier string) bool { return covers(rule[1:], earlier[1:]) }), rule)
}

// covers reports whether name is command, or command is one of its subcommands.
func covers(name, command string) bool {
	rest, found := strings.CutPrefix(command, name)
	return found && (rest == "" || rest[0] == '|')
}

// Description is a user as ACL GETUSER shows it.
type Description struct {
	Flags, Hashes              []string
	Commands, Graphs, Channels string
}

func (r *rules) describe() Description {
	d := Description{Flags: []string{either(r.on, "on", "off")}}
	if r.noPass {
		d.Flags = append(d.Flags, "nopass")
	}
	d.Flags = append(d.Flags, either(r.skipSanitize, "skip-sanitize-payload", "sanitize-payload"))
	for _, h := range r.hashes {
		d.Hashes = append(d.Hashes, h.String())
	}
	d.Commands = strings.Join(append([]string{either(r.allCommands, "+@all", "-@all")}, r.commands...), " ")
	var graphs, channels []string
	for _, p := range r.patterns {
		graphs = append(graphs, p.access.Prefix()+p.glob)
	}
	for _, glob := range r.channels {
		channels = append(channels, "&"+glob)
	}
	d.Graphs, d.Channels = either(r.allGraphs, "~*", strings.Join(graphs, " ")), either(r.allChannels, "&*", strings.Join(channels, " "))
	return d
}

// String gives the rules in Redis's order, from which clients infer roles.
func (r *rules) String() string {
	d := r.describe()
	words := d.Flags
	for _, h := range d.Hashes {
		words = append(words, "#"+h)
	}
	words = append(words, d.Graphs, either(r.allChannels, "", "resetchannels"), d.Channels, d.Commands)
	return strings.Join(slices.DeleteFunc(words, func(word string) bool { return word == "" }), " ")
}

func either(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}
