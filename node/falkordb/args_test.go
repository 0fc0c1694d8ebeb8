package falkordb

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/shard/catalog"
)

func describe(redisArgs, moduleArgs string) string {
	a, err := Parse(redisArgs, moduleArgs)
	if err != nil {
		return err.Error()
	}
	var words []string
	for _, flag := range a.Flags {
		words = append(words, flag.Name+"="+flag.Value)
	}
	return fmt.Sprint(words, " ", a.Host, ":", a.Port, " ", a.Unused[RedisVariable], a.Unused[ModuleVariable])
}

func TestRedisArgs(t *testing.T) {
	const malformed = "REDIS_ARGS: --requirepass takes one word, after a space, and the variable as a whole takes no quotes"
	for text, want := range map[string]string{
		"":                                      "[] : [] []",
		"--requirepass a --RequirePass b":       "[password=b] : [] []",
		`--requirepass "a"`:                     `[password="a"] : [] []`,
		"--requirepass --a --appendonly yes":    "[password=--a] : [--appendonly] []",
		"--masterauth --a --save 60 1 --x=y":    "[] : [--masterauth --save --x] []",
		"/etc/redis.conf --port 7 --bind ::1":   "[] ::1:7 [a configuration file] []",
		"--maxmemory 2gb --loglevel warning":    "[memory=2147483648 log-level=warn] : [] []",
		"--maxmemory 1g --maxclients 5":         "[max-clients=5 memory=1000000000] : [] []",
		"--maxmemory 0 --bind a b --loglevel x": "[] : [--bind --loglevel --maxmemory] []",
		"--tls-cert-file c":                     "[] : [--tls-cert-file] []",
		"--port 0 --tls-port 8 --tls-cert-file c --tls-key-file k --tls-ca-cert-file a": "[tls-cert=c tls-key=k tls-client-ca=a] :8 [] []",
		"--tls-port 8 --tls-cert-file c --tls-key-file k --tls-auth-clients no":         "[tls-cert=c tls-key=k] :8 [] []",
		"--tls-port 8":                   "REDIS_ARGS: --tls-port needs --tls-cert-file",
		"--tls-port 8 --tls-cert-file c": "REDIS_ARGS: --tls-port needs --tls-ca-cert-file, or --tls-auth-clients no",
		"--port x":                       "REDIS_ARGS: a port is a number up to 65535",
		"--requirepass":                  malformed,
		"--requirepass a b":              malformed,
		"--requirepass=a":                malformed,
		`"--requirepass a"`:              malformed,
		"--requirepass --appendonly yes": malformed,
	} {
		if got := describe(text, ""); got != want {
			t.Errorf("%s:\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestModuleArgs(t *testing.T) {
	for text, want := range map[string]string{
		"THREAD_COUNT 4 import_folder /in TIMEOUT 5": "[import-dir=/in] : [] [THREAD_COUNT]",
		"TIMEOUT":                         "the last name has no value",
		"TIMEOUT soon":                    "FALKORDB_ARGS: TIMEOUT takes a whole number",
		"TIMEOUT -1":                      "TIMEOUT cannot be negative",
		"TIMEOUT_MAX 1 TIMEOUT_DEFAULT 2": "cannot be higher",
	} {
		if got := describe("", text); !strings.Contains(got, want) {
			t.Errorf("%s:\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestLimitsYieldToGraphConfig(t *testing.T) {
	var s catalog.Settings
	start := func(text, want string) {
		t.Helper()
		a, err := Parse("", text)
		if err != nil {
			t.Fatal(err)
		}
		changed, overridden := a.Limits.Apply(&s)
		if got := fmt.Sprint(s.TimeoutDefault, s.TimeoutMax, s.FirstDroppedRow, changed, overridden); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
	start("TIMEOUT_DEFAULT 1000 RESULTSET_SIZE 10", "1s 0s 11 true []")
	start("TIMEOUT_DEFAULT 1000 RESULTSET_SIZE 10", "1s 0s 11 false []")
	start("TIMEOUT_DEFAULT 2000", "2s 0s 0 true []")
	s.TimeoutMax = 3 * time.Second
	start("TIMEOUT_DEFAULT 4000", "2s 3s 0 false [TIMEOUT_DEFAULT]")
	s.TimeoutDefault = 0
	start("TIMEOUT_DEFAULT 1000", "0s 3s 0 false [TIMEOUT_DEFAULT]")
	start("", "0s 3s 0 false []")
}
