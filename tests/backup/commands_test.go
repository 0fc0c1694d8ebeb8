package backup

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	// falkorDBPayload is how a payload of FalkorDB 4.16.3 starts.
	falkorDBPayload = "\x07\x81\x82\xb6\xa9\x85\xd6\xadh\x12\x05"

	busy       = "-BUSYKEY Target key name already exists."
	badPayload = "-ERR DUMP payload version or checksum are wrong"
)

// newerFormat is the start of a backup of the format after this one.
func newerFormat() []byte {
	start := append([]byte("\x89SHOAL\r\nH\x01\x00\x00\x00"), backup.Format+1)
	return binary.LittleEndian.AppendUint32(start, crc32.Checksum(start, crc32.MakeTable(crc32.Castagnoli)))
}

func dump(t *testing.T, p *cluster.Process, graph string) string {
	t.Helper()
	return do(t, p.Client(), "DUMP", graph).(string)
}

// testReplies has the replies of FalkorDB 4.16.3, as far as the first comment.
func testReplies(t *testing.T, p *cluster.Process) {
	client := p.Client()
	mark(t, p, "g", "old")
	do(t, client, "EXPIRE", "g", 1000)
	payload := dump(t, p, "g")
	restore := func(want string, words ...any) {
		t.Helper()
		expect(t, client, want, append([]any{"RESTORE"}, words...)...)
	}
	expect(t, client, "-"+redis.Nil.Error(), "DUMP", "h")
	restore("-ERR wrong number of arguments for 'restore' command", "h", 0)
	restore(busy, "g", 0, payload)
	restore(busy, "g", -1, "x")
	restore(busy, "g", 5, payload, "ABSTTL")
	restore("-ERR syntax error", "g", 0, "x", "BAD")
	restore("-ERR Invalid TTL value, must be >= 0", "h", -1, "x")
	restore("-ERR value is not an integer or out of range", "h", "x", payload)
	restore(badPayload, "h", 0, "junk")
	restore(badPayload, "h", 0, payload[:len(payload)-1])
	restore(badPayload, "h", 0, payload[:40]+string(payload[40]^1)+payload[41:])
	restore("-ERR syntax error", "h", 0, payload, "IDLETIME")
	restore("-ERR Invalid IDLETIME value, must be >= 0", "h", 0, payload, "IDLETIME", -1)
	restore("-ERR value is not an integer or out of range", "h", 0, payload, "IDLETIME", "x")
	restore("-ERR Invalid FREQ value, must be >= 0 and <= 255", "h", 0, payload, "FREQ", 256)
	restore("-ERR syntax error", "h", 0, payload, "FREQ", 1, "IDLETIME", 1)
	restore("OK", "h", 5, payload, "ABSTTL")
	expect(t, client, "0", "EXISTS", "h")
	restore("OK", "h", 0, payload, "absttl", "IDLETIME", 9)
	expect(t, client, "-1", "PTTL", "h")
	expectMark(t, p, "h", "old")
	mark(t, p, "h", "new")
	restore("OK", "h", farExpiry, payload, "REPLACE", "ABSTTL")
	expect(t, client, fmt.Sprint(farExpiry), "PEXPIRETIME", "h")
	expectMark(t, p, "h", "old")
	restore("OK", "h", 1_000_000, payload, "REPLACE")
	if left := do(t, client, "TTL", "h").(int64); left < 500 || left > 1000 {
		t.Errorf("%d s are left", left)
	}
	restore("OK", "h", 5, payload, "ABSTTL", "REPLACE")
	expect(t, client, "0", "EXISTS", "h")

	// These are Shoal's own.
	restore("-ERR invalid expire time in 'restore' command", "h", int64(1<<63-1), payload)
	restore(badPayload+": "+backup.ErrFalkorDB.Error(), "h", 0, falkorDBPayload)
	restore(badPayload+": it has format 2, and this release reads up to format 1: "+backup.ErrNewer.Error(), "h", 0, newerFormat())
	restore("-ERR Bad data format: its content is invalid: the graph has 1 nodes and 0 edges, and states 0 and 0",
		"g", 0, rewritten(t, []byte(payload), func(g *backup.Graph) { g.Nodes = 0 }), "REPLACE")
	expectMark(t, p, "g", "old")

	replies, err := client.TxPipelined(t.Context(), func(tx redis.Pipeliner) error {
		tx.Restore(t.Context(), "h", 0, payload)
		tx.Do(t.Context(), "GRAPH.QUERY", "h", "MATCH (n) SET n.text = n.text + 'er'")
		tx.Dump(t.Context(), "g")
		return nil
	})
	if must(t, err); replies[2].(*redis.StringCmd).Val() != payload {
		t.Error("DUMP gives another payload within MULTI")
	}
	expectMark(t, p, "h", "older")
}

func testPayloadsAsFiles(t *testing.T, p *cluster.Process) {
	client := p.Client()
	mark(t, p, "g", "old")
	payload, file := dump(t, p, "g"), readFile(t, backUp(t, p))
	do(t, client, "DEL", "g")
	succeed(t, p, nil, "restore", "--in", saveFile(t, []byte(payload+"\n"))) // as redis-cli prints it
	expectMark(t, p, "g", "old")
	expect(t, client, "OK", "RESTORE", "h", 0, file)
	expectMark(t, p, "h", "old")
	expect(t, client, "-ERR the payload must hold one graph: use shoal restore for a backup of several", "RESTORE", "i", 0, readFile(t, backUp(t, p)))

	makeLarge(t, p, "large")
	do(t, client, "GRAPH.CONFIG", "SET", "QUERY_MEM_CAPACITY", 1<<20)
	defer do(t, client, "GRAPH.CONFIG", "SET", "QUERY_MEM_CAPACITY", 0)
	if err := client.Dump(t.Context(), "large").Err(); err == nil || !strings.HasSuffix(err.Error(), "use shoal backup") {
		t.Errorf("a DUMP beyond the budget gives %v", err)
	}
	succeed(t, p, nil, "restore", "--in", backUp(t, p, "--graph", "large"), "--replace")
}

func testTransfers(t *testing.T, p *cluster.Process) {
	const part, lost = backup.PartBytes, "-ERR this connection has no transfer of that graph at that offset"
	makeLarge(t, p, "g")
	mark(t, p, "other", "old")
	payload := dump(t, p, "g")
	client := redis.NewClient(&redis.Options{Addr: p.Addr, PoolSize: 1, MaxRetries: -1, ReadTimeout: cluster.Patience})
	defer client.Close()
	expect(t, client, lost, "SHOAL.BACKUP", "g", part)
	expect(t, client, payload[:part], "SHOAL.BACKUP", "g", 0)
	expect(t, client, lost, "SHOAL.BACKUP", "other", part)
	expect(t, client, lost, "SHOAL.BACKUP", "g", 2*part)
	expect(t, client, lost, "SHOAL.RESTORE", "g", part, 0, "")
	expect(t, client, payload[part:2*part], "SHOAL.BACKUP", "g", part)

	expect(t, client, fmt.Sprintf("-ERR a part has at most %d bytes", part), "SHOAL.RESTORE", "h", 0, 0, payload[:part+1])
	expect(t, client, "MORE", "SHOAL.RESTORE", "h", 0, 0, payload[:part])
	expect(t, client, lost, "SHOAL.BACKUP", "g", 2*part)
	expect(t, client, lost, "SHOAL.RESTORE", "other", part, 0, payload[part:2*part], "REPLACE")
	expect(t, client, badPayload, "SHOAL.RESTORE", "h", part, 0, payload[part:part+10]) // a short part is the last
	expect(t, client, lost, "SHOAL.RESTORE", "h", part+10, 0, payload[part+10:2*part])

	// The name is taken while the restore runs.
	offset := 0
	for ; offset+part <= len(payload); offset += part {
		expect(t, client, "MORE", "SHOAL.RESTORE", "h", offset, 0, payload[offset:offset+part])
	}
	mark(t, p, "h", "first")
	expect(t, client, busy, "SHOAL.RESTORE", "h", offset, 0, payload[offset:])
	expectMark(t, p, "h", "first")
}
