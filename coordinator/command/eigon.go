package command

import (
	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// eigon returns the handler of one of the three EIGON commands.
func eigon(language coordinator.Language, mode coordinator.Mode) func(*session, [][]byte, []byte) []byte {
	return func(c *session, args [][]byte, dst []byte) []byte {
		r := &coordinator.Request{
			Graph: c.graphName(args[1]), Query: wire.AsString(args[2]), Language: language, Mode: mode,
			Format: result.EigonJSON, RESP3: c.resp3, Spool: c.client.Spool(),
		}
		options := args[3:]
		for i, word := range options {
			if !is(word, "--cbor") && !is(word, "--eigon") && !is(word, "--compact") && !is(word, "timeout") && (i == 0 || !is(options[i-1], "timeout")) {
				return appendErrorf(dst, "ERR unknown option '%s'", clip(word))
			}
		}
		if err := readOptions(r, options); err != nil {
			return appendFailure(dst, err)
		}
		return c.run(r, dst)
	}
}
