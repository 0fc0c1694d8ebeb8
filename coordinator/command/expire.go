package command

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/resp"
)

// unitOf returns the milliseconds in the unit of a command of EXPIRE's family. Those that count milliseconds start with P.
func unitOf(name []byte) int64 {
	if lower(name[0]) == 'p' {
		return 1
	}
	return 1000
}

// readExpiry returns the time, in Unix milliseconds, that EXPIRE, PEXPIRE, EXPIREAT or PEXPIREAT names. It is at least 1.
func readExpiry(args [][]byte) (int64, error) {
	n, ok := resp.ParseInt(args[2])
	if !ok {
		return 0, errNotInteger
	}
	name, unit, base := strings.ToLower(string(args[0])), unitOf(args[0]), time.Now().UnixMilli()
	if strings.HasSuffix(name, "at") {
		base = 0
	}
	if n > (math.MaxInt64-base)/unit || n < math.MinInt64/unit {
		return 0, fmt.Errorf("ERR invalid expire time in '%s' command", name)
	}
	return max(1, base+n*unit), nil
}

// expire answers EXPIRE graph time [NX|XX|GT|LT], and its family.
func (c *session) expire(args [][]byte, dst []byte) []byte {
	var nx, xx, gt, lt bool
	for _, word := range args[3:] {
		if !is(word, "nx") && !is(word, "xx") && !is(word, "gt") && !is(word, "lt") {
			return appendErrorf(dst, "ERR Unsupported option %s", clip(word))
		}
		nx, xx, gt, lt = nx || is(word, "nx"), xx || is(word, "xx"), gt || is(word, "gt"), lt || is(word, "lt")
	}
	at, err := readExpiry(args)
	switch {
	case nx && (xx || gt || lt):
		return resp.AppendError(dst, "ERR NX and XX, GT or LT options at the same time are not compatible")
	case gt && lt:
		return resp.AppendError(dst, "ERR GT and LT options at the same time are not compatible")
	case err != nil:
		return appendFailure(dst, err)
	}
	return c.setExpiry(args[1], at, dst, func(present int64) bool {
		if present == 0 { // never, which is later than any time
			return !xx && !gt
		}
		return !nx && (!gt || at > present) && (!lt || at < present)
	})
}

func (c *session) persist(args [][]byte, dst []byte) []byte {
	return c.setExpiry(args[1], 0, dst, func(present int64) bool { return present != 0 })
}

func (c *session) setExpiry(name []byte, at int64, dst []byte, allow func(present int64) bool) []byte {
	set, err := c.server.config.Coordinator.Expire(c.client.Context(), c.key(name), at, allow)
	if errors.Is(err, coordinator.ErrNoGraph) {
		return resp.AppendInt(dst, 0)
	}
	return appendCount(dst, oneIf(set), err)
}

// timeToLive answers TTL, PTTL, EXPIRETIME and PEXPIRETIME.
func (c *session) timeToLive(args [][]byte, dst []byte) []byte {
	at, err := c.server.config.Coordinator.Expiry(c.client.Context(), c.key(args[1]))
	switch {
	case errors.Is(err, coordinator.ErrNoGraph):
		return resp.AppendInt(dst, -2)
	case at == 0:
		return appendCount(dst, -1, err)
	case is(args[0], "ttl") || is(args[0], "pttl"):
		at = max(0, at-time.Now().UnixMilli())
	}
	unit := unitOf(args[0])
	return resp.AppendInt(dst, at/unit+(at%unit+unit/2)/unit)
}
