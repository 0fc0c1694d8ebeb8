// Package falkordb reads what a container that ran FalkorDB was given: the variables
// REDIS_ARGS and FALKORDB_ARGS, and the files on its volume.
package falkordb

import (
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
)

// The variables of FalkorDB's image.
const (
	RedisVariable  = "REDIS_ARGS"
	ModuleVariable = "FALKORDB_ARGS"
)

// Args is what the two variables mean to Shoal. No value of an option appears in an error or in Unused, since it may be a secret.
type Args struct {
	// Flags stand for flags of shoal serve.
	Flags []Flag
	// Host and Port are the two parts of --listen. Either may be empty.
	Host, Port string
	Limits     Limits
	// Unused names, for each variable, the options that have no meaning here.
	Unused map[string][]string
}

// Flag is the value that an option gives to a flag of shoal serve.
type Flag struct {
	Name, Value string
	// Source names the option and its variable.
	Source string
}

// Parse reads the two variables. FalkorDB's image splits them at white space and leaves quotes in place, and so does Parse.
func Parse(redisArgs, moduleArgs string) (*Args, error) {
	a := &Args{Limits: Limits{}, Unused: map[string][]string{}}
	if err := a.parseRedis(redisArgs); err != nil {
		return nil, fmt.Errorf("%s: %w", RedisVariable, err)
	}
	if err := a.parseModule(moduleArgs); err != nil {
		return nil, fmt.Errorf("%s: %w", ModuleVariable, err)
	}
	return a, nil
}

// options are the values of redis-server's options, by name. The words before the first option are under "".
type options map[string][]string

func splitOptions(text string) options {
	all, current := options{}, ""
	for _, word := range strings.Fields(text) {
		name, isOption := strings.CutPrefix(word, "--")
		takesAnyWord := (current == "requirepass" || current == "masterauth") && len(all[current]) == 0
		if !isOption || takesAnyWord {
			all[current] = append(all[current], word)
			continue
		}
		name, _, _ = strings.Cut(name, "=")
		current = strings.ToLower(name)
		all[current] = nil
	}
	return all
}

// take removes an option that has exactly one value, and returns the value. Otherwise it returns "".
func (o options) take(name string) string {
	values := o[name]
	if len(values) != 1 {
		return ""
	}
	delete(o, name)
	return values[0]
}

func (a *Args) parseRedis(text string) error {
	o := splitOptions(text)
	give := func(flag, option, value string) {
		if value != "" {
			a.Flags = append(a.Flags, Flag{Name: flag, Value: value, Source: "--" + option + " of " + RedisVariable})
		}
	}
	password := o.take("requirepass")
	if password == "" && strings.Contains(strings.ToLower(text), "requirepass") {
		return errors.New("--requirepass takes one word, after a space, and the variable as a whole takes no quotes")
	}
	give("password", "requirepass", password)
	give("max-clients", "maxclients", o.take("maxclients"))
	if bytes, ok := memorySize(o["maxmemory"]); ok {
		o.take("maxmemory")
		give("memory", "maxmemory", strconv.FormatInt(bytes, 10))
	}
	levels := map[string]string{"debug": "debug", "verbose": "info", "notice": "info", "warning": "warn", "nothing": "error"}
	if level, ok := levels[strings.ToLower(strings.Join(o["loglevel"], " "))]; ok {
		o.take("loglevel")
		give("log-level", "loglevel", level)
	}
	if net.ParseIP(strings.Join(o["bind"], " ")) != nil {
		a.Host = o.take("bind")
	}
	if port := o.take("port"); port != "0" {
		a.Port = port
	}
	if port := o.take("tls-port"); port != "" && port != "0" {
		a.Port = port
		certificate := o.take("tls-cert-file")
		if certificate == "" {
			return errors.New("--tls-port needs --tls-cert-file")
		}
		give("tls-cert", "tls-cert-file", certificate)
		give("tls-key", "tls-key-file", o.take("tls-key-file"))
		if demand := strings.ToLower(o.take("tls-auth-clients")); demand != "no" && demand != "optional" {
			authorities := o.take("tls-ca-cert-file")
			if authorities == "" {
				return errors.New("--tls-port needs --tls-ca-cert-file, or --tls-auth-clients no")
			}
			give("tls-client-ca", "tls-ca-cert-file", authorities)
		}
	}
	if _, err := strconv.ParseUint(a.Port, 10, 16); err != nil && a.Port != "" {
		return errors.New("a port is a number up to 65535")
	}
	for name := range o {
		if name == "" {
			name = "a configuration file"
		} else {
			name = "--" + name
		}
		a.Unused[RedisVariable] = append(a.Unused[RedisVariable], name)
	}
	slices.Sort(a.Unused[RedisVariable])
	return nil
}

// memorySize reads one size above 0 in Redis's units, where 1k is 1000 bytes and 1kb is 1024.
func memorySize(values []string) (bytes int64, ok bool) {
	units := map[string]int64{"": 1, "b": 1, "k": 1e3, "kb": 1 << 10, "m": 1e6, "mb": 1 << 20, "g": 1e9, "gb": 1 << 30}
	text := strings.ToLower(strings.Join(values, " "))
	suffix := strings.TrimLeft(text, "0123456789")
	number, err := strconv.ParseInt(strings.TrimSuffix(text, suffix), 10, 64)
	unit, known := units[suffix]
	if err != nil || !known || number == 0 || number > math.MaxInt64/unit {
		return 0, false
	}
	return number * unit, true
}

func (a *Args) parseModule(text string) error {
	for pair := range slices.Chunk(strings.Fields(text), 2) {
		if len(pair) < 2 {
			return errors.New("it takes pairs of a name and a value, and the last name has no value")
		}
		name, value := strings.ToUpper(pair[0]), pair[1]
		switch {
		case name == "IMPORT_FOLDER":
			a.Flags = append(a.Flags, Flag{Name: "import-dir", Value: value, Source: name + " of " + ModuleVariable})
		case isLimit(name):
			if err := a.Limits.parse(name, value); err != nil {
				return err
			}
		default:
			a.Unused[ModuleVariable] = append(a.Unused[ModuleVariable], name)
		}
	}
	if a.Limits["TIMEOUT_MAX"] != 0 && a.Limits["TIMEOUT_DEFAULT"] > a.Limits["TIMEOUT_MAX"] {
		return errors.New("TIMEOUT_DEFAULT cannot be higher than TIMEOUT_MAX")
	}
	return nil
}
