package command

import (
	"errors"
	"math"
	"strings"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/protocol/resp"
)

// Redis's errors, which clients match on.
const (
	busyKey    = "BUSYKEY Target key name already exists."
	badPayload = "ERR DUMP payload version or checksum are wrong"
	badData    = "ERR Bad data format"
)

// dump answers DUMP graph.
func (c *session) dump(args [][]byte, dst []byte) []byte {
	reply, err := c.server.config.Coordinator.Dump(c.client.Context(), c.key(args[1]), dst)
	switch {
	case errors.Is(err, coordinator.ErrNoGraph):
		return resp.AppendNull(dst, c.resp3)
	case err != nil:
		return appendBackupError(dst, err)
	}
	return resp.WrapBulk(reply, len(dst))
}

// restore answers RESTORE graph ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds | FREQ frequency].
func (c *session) restore(args [][]byte, dst []byte) []byte {
	to, err := c.destination(args[1], args[2], args[4:])
	if err == nil {
		err = c.server.config.Coordinator.RestorePayload(c.client.Context(), to, args[3])
	}
	if err != nil {
		return appendBackupError(dst, err)
	}
	return appendOK(dst)
}

// destination reads the arguments of RESTORE. IDLETIME and FREQ are for eviction, and Shoal evicts no graph.
func (c *session) destination(name, ttl []byte, options [][]byte) (coordinator.Destination, error) {
	to, base := coordinator.Destination{Name: c.key(name)}, time.Now().UnixMilli()
	var idleTime, frequency bool
	for ; len(options) > 0; options = options[1:] {
		word := options[0]
		idleTime, frequency = idleTime || is(word, "idletime"), frequency || is(word, "freq")
		switch {
		case is(word, "replace"):
			to.Replace = true
		case is(word, "absttl"):
			base = 0
		case !is(word, "idletime") && !is(word, "freq"), idleTime && frequency, len(options) < 2:
			return to, errSyntax
		default:
			options = options[1:]
			if err := checkEvictionHint(options[0], frequency); err != nil {
				return to, err
			}
		}
	}
	n, err := readTTL(ttl, base)
	if n > 0 {
		to.Expires = base + n
	}
	if err != nil && !to.Replace { // Redis looks at the name first
		if taken, _ := c.server.config.Coordinator.Exists(c.client.Context(), to.Name); taken {
			return to, coordinator.ErrNameTaken
		}
	}
	return to, err
}

func checkEvictionHint(word []byte, frequency bool) error {
	switch n, ok := resp.ParseInt(word); {
	case !ok:
		return errNotInteger
	case frequency && (n < 0 || n > math.MaxUint8):
		return errors.New("ERR Invalid FREQ value, must be >= 0 and <= 255")
	case n < 0:
		return errors.New("ERR Invalid IDLETIME value, must be >= 0")
	}
	return nil
}

func readTTL(word []byte, base int64) (int64, error) {
	switch n, ok := resp.ParseInt(word); {
	case !ok:
		return 0, errNotInteger
	case n < 0:
		return 0, errors.New("ERR Invalid TTL value, must be >= 0")
	case n > math.MaxInt64-base:
		return 0, errors.New("ERR invalid expire time in 'restore' command")
	default:
		return n, nil
	}
}

// appendBackupError gives Redis's error where it has one, and adds the reason where that helps.
func appendBackupError(dst []byte, err error) []byte {
	switch {
	case errors.Is(err, coordinator.ErrNameTaken):
		return resp.AppendError(dst, busyKey)
	case errors.Is(err, backup.ErrForeign), errors.Is(err, backup.ErrCut), errors.Is(err, backup.ErrDamaged):
		return resp.AppendError(dst, badPayload)
	case errors.Is(err, backup.ErrFalkorDB), errors.Is(err, backup.ErrNewer):
		return appendErrorf(dst, "%s: %v", badPayload, err)
	case errors.Is(err, backup.ErrInvalid):
		return appendErrorf(dst, "%s: %v", badData, err)
	}
	return resp.AppendError(dst, "ERR "+strings.TrimPrefix(err.Error(), "ERR "))
}
