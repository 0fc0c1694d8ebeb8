package command

import (
	"errors"
	"math"

	"github.com/shoal-graph/shoal/protocol/bulk"
)

// bulk runs GRAPH.BULK key [BEGIN] nodeCount edgeCount nodeBlobCount edgeBlobCount blob...
func (c *session) bulk(args [][]byte, dst []byte) []byte {
	batch, err := readBatch(args[2:])
	if err != nil {
		return appendFailure(dst, err)
	}
	reply, err := c.server.config.Coordinator.Insert(c.client.Context(), c.key(args[1]), batch, dst)
	if err != nil {
		return appendFailure(dst, err)
	}
	return reply
}

func readBatch(words [][]byte) (*bulk.Batch, error) {
	begin := is(words[0], "begin")
	if begin {
		words = words[1:]
	}
	var counts [4]int64
	for i, what := range [...]string{"node count", "relation count", "number of node descriptor tokens", "number of relation descriptor tokens"} {
		var ok bool
		if counts[i], ok = leadingNumber(words, math.MaxInt32); !ok {
			return nil, errors.New("Error parsing " + what + ".")
		}
		words = words[1:]
	}
	if counts[2]+counts[3] != int64(len(words)) {
		return nil, errors.New("Bulk insert format error, token count mismatch.")
	}
	return &bulk.Batch{Begin: begin, Nodes: counts[0], Edges: counts[1], NodeBlobs: words[:counts[2]], EdgeBlobs: words[counts[2]:]}, nil
}
