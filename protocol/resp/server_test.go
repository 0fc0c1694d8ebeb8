package resp

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/socket"
)

// patience only ends a test that would otherwise hang.
const patience = time.Minute

// fixture is a server whose commands are echoed as arrays, but for a few with effects.
type fixture struct {
	*Server
	addr      string
	served    chan error
	started   chan struct{} // BLOCK has begun
	release   chan struct{} // lets BLOCK answer
	cancelled chan struct{} // BLOCK's context ended
	commands  atomic.Int64
	writes    atomic.Int64
	rules     socket.Rules
	gate      *socket.Gate
}

func (f *fixture) open(c *Client) Handler {
	return func(args [][]byte, dst []byte) []byte {
		f.commands.Add(1)
		switch string(args[0]) {
		case "TRUST":
			c.Trust()
			return AppendSimple(dst, "OK")
		case "PIN":
			c.Pin(len(args) == 1)
			return AppendSimple(dst, "OK")
		case "QUIT":
			c.Quit()
			return AppendSimple(dst, "OK")
		case "PANIC":
			_ = append(dst, "half a reply"...)
			panic("on purpose")
		case "BLOCK":
			f.started <- struct{}{}
			select {
			case <-f.release:
			case <-c.Context().Done():
				f.cancelled <- struct{}{}
			}
			return AppendSimple(dst, "DONE")
		case "HOLD": // like a failed login, it goes on after its context has ended
			<-c.Context().Done()
			f.cancelled <- struct{}{}
			<-f.release
			return AppendSimple(dst, "DONE")
		case "MUTE": // every later write to the client fails
			_ = c.guest.Conn.(countingConn).CloseWrite()
			return AppendSimple(dst, "OK")
		}
		return AppendBulks(dst, args)
	}
}

// countingListener counts the writes to its connections, and fails its first Accept.
type countingListener struct {
	*net.TCPListener
	writes *atomic.Int64
	failed bool
}

type countingConn struct {
	*net.TCPConn
	writes *atomic.Int64
}

func (l *countingListener) Accept() (net.Conn, error) {
	if !l.failed {
		l.failed = true
		return nil, syscall.EMFILE
	}
	c, err := l.AcceptTCP()
	return countingConn{c, l.writes}, err
}

func (c countingConn) Write(p []byte) (int, error) {
	c.writes.Add(1)
	return c.TCPConn.Write(p)
}

func serve(t testing.TB, adjust ...func(*fixture)) *fixture {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	f := &fixture{
		addr:      l.Addr().String(),
		served:    make(chan error, 1),
		started:   make(chan struct{}, 1),
		release:   make(chan struct{}),
		cancelled: make(chan struct{}, 1),
		rules:     socket.Rules{MaxTrusted: 100, Patience: patience},
	}
	f.Server = NewServer(f.open, slog.New(slog.DiscardHandler))
	for _, change := range adjust {
		change(f)
	}
	f.gate = socket.NewGate(&countingListener{TCPListener: l, writes: &f.writes}, f.rules)
	go func() { f.served <- f.Serve(f.gate) }()
	t.Cleanup(func() {
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		_ = f.Shutdown(ctx)
		if err := <-f.served; err != nil {
			t.Errorf("Serve: %v", err)
		}
		if n := f.buffered.Load(); n != 0 {
			t.Errorf("%d bytes of input are still counted", n)
		}
		if s := &f.spooled; s.parked.Load() != 0 || s.Disk.used.Load() != 0 || s.files.Load() != 0 {
			t.Errorf("replies still count %d bytes of memory, and %d in %d files", s.parked.Load(), s.Disk.used.Load(), s.files.Load())
		}
	})
	return f
}

type caller struct {
	*net.TCPConn
	t testing.TB
}

func (f *fixture) dial(t testing.TB) caller {
	t.Helper()
	c, err := net.Dial("tcp", f.addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	_ = c.SetDeadline(time.Now().Add(patience))
	return caller{c.(*net.TCPConn), t}
}

func (f *fixture) dialTrusted(t testing.TB) caller {
	t.Helper()
	return f.dial(t).send("TRUST\r\n").expect("+OK\r\n")
}

func (c caller) send(s string) caller {
	c.t.Helper()
	if _, err := io.WriteString(c, s); err != nil {
		c.t.Fatal(err)
	}
	return c
}

func (c caller) expect(want string) caller {
	c.t.Helper()
	got := make([]byte, len(want))
	if n, err := io.ReadFull(c, got); err != nil || string(got) != want {
		c.t.Fatalf("got %.200q (%v), want %.200q", got[:n], err, want)
	}
	return c
}

// expectLast expects the connection to end after want.
func (c caller) expectLast(want string) {
	c.t.Helper()
	if got, err := io.ReadAll(c); err != nil || string(got) != want {
		c.t.Fatalf("got %.200q (%v), want %.200q and the end", got, err, want)
	}
}

func array(args ...string) string { return string(AppendBulks(nil, args)) }

func await(t *testing.T, what string, event <-chan struct{}) {
	t.Helper()
	select {
	case <-event:
	case <-time.After(patience):
		t.Fatalf("%s never happened", what)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("%s never happened", what)
		}
	}
}

func TestBadFramingClosesThatConnectionAlone(t *testing.T) {
	f := serve(t)
	bystander := f.dial(t)
	tooLong := fmt.Sprintf("invalid bulk length: a command takes at most %d bytes", maxBytes)
	tooMany := fmt.Sprintf("invalid multibulk length: a command takes at most %d arguments", maxArgs)
	for input, want := range map[string]string{
		"*1\r\n$9223372036854775807\r\n":   tooLong,
		"*1\r\n$134217728\r\n":             tooLong,
		"*1\r\n$99999999999999999999\r\n":  "invalid bulk length",
		"*1\r\n$-1\r\n":                    "invalid bulk length",
		"*1\r\n$+1\r\na\r\n":               "invalid bulk length",
		"*1\r\n$1\r\nabc\r\n":              "invalid bulk length",
		"*1\r\n$1\na\r\n":                  "invalid bulk length",
		"*1\r\n:1\r\n":                     "expected '$', got ':'",
		"*1\r\n\r\n":                       `expected '$', got '\r'`,
		"*2000000000\r\n":                  tooMany,
		"*x\r\n":                           "invalid multibulk length",
		"*\n":                              "invalid multibulk length",
		"*" + strings.Repeat("1", maxHead): "invalid multibulk length",
		strings.Repeat("a", 4*maxInline):   "too big inline request",
		"ECHO \"a\r\n":                     "unbalanced quotes in request",
		"ECHO 'a'b\r\n":                    "unbalanced quotes in request",
	} {
		// The good command in the same read is still answered.
		f.dialTrusted(t).send(array("good") + input).expectLast(array("good") + "-ERR Protocol error: " + want + "\r\n")
		bystander.send(array("a")).expect(array("a"))
	}
}

func TestStrangersHaveTightLimits(t *testing.T) {
	f := serve(t)
	many, long := array(make([]string, maxStrangerArgs+1)...), array(strings.Repeat("a", maxStrangerBytes))
	f.dial(t).send(many).expectLast("-ERR Protocol error: invalid multibulk length: a command takes at most 10 arguments before AUTH\r\n")
	f.dial(t).send(long).expectLast("-ERR Protocol error: invalid bulk length: a command takes at most 16384 bytes before AUTH\r\n")
	f.dial(t).send("TRUST\r\n" + many + long).expect("+OK\r\n" + many + long)
	f.dial(t).send(strings.Repeat("a ", maxStrangerArgs+1) + "\r\n").
		expectLast("-ERR Protocol error: invalid multibulk length: a command takes at most 10 arguments before AUTH\r\n")
	// The limit falls within the length of the second argument.
	f.dial(t).send(array(strings.Repeat("a", maxStrangerBytes-16), "b")[:maxStrangerBytes]).
		expectLast("-ERR Protocol error: invalid bulk length: a command takes at most 16384 bytes before AUTH\r\n")
}

func TestHTTPRunsNothing(t *testing.T) {
	f := serve(t)
	for _, first := range []string{"POST / HTTP/1.1", "GET /a'b HTTP/1.0", "DEL /g HTTP/1.1", "PRI * HTTP/2.0", "post /", "Host: a"} {
		f.dial(t).send(first + "\r\nAccept: */*\r\n\r\n" + array("DEL", "g")).expectLast("-" + errHTTP.Error() + "\r\n")
	}
	if n := f.commands.Load(); n != 0 {
		t.Errorf("%d commands ran", n)
	}
}

func TestInlineAndEmptyCommands(t *testing.T) {
	c := serve(t).dial(t)
	for input, want := range map[string][]string{
		"PING\r\n":                      {"PING"},
		"*0\r\n*-1\r\n\r\n  \nPING\n":   {"PING"},
		" a\t b \r\n":                   {"a", "b"},
		`a"b c" "" ''` + "\n":           {"ab c", "", ""},
		`"\x41\x4\z\n\"\\"` + "\n":      {"Ax4z\n\"\\"},
		`'a\'\n"' "it's" \n` + "\r\n":   {`a'\n"`, "it's", `\n`},
		strings.Repeat("a", 9e3) + "\n": {strings.Repeat("a", 9e3)},
	} {
		c.send(input).expect(array(want...))
	}
}

func TestCommandsOfEverySizeArriveWhole(t *testing.T) {
	f := serve(t)
	c := f.dialTrusted(t)
	var all strings.Builder
	for _, around := range []int{0, redconBuffer, inputSize, 2 * inputSize, 3 << 20} {
		for size := max(around-20, 0); size < around+2; size += 1 + around>>18 {
			command := array(strings.Repeat("*1\r\n$", size)[:size])
			c.send(command).expect(command)
			all.WriteString(command)
		}
	}
	c.send(all.String()).expect(all.String())
	many := array(make([]string, maxArgs)...)
	c.send(many).expect(many)
	eventually(t, "dropping the large buffer", func() bool { return f.buffered.Load() == 0 })
}

func TestAStatedLengthAllocatesNothing(t *testing.T) {
	var buffered atomic.Int64
	in := input{room: maxRoom, buffered: &buffered, limits: limits{maxArgs, maxBytes}}
	const sent = 100_000
	r := strings.NewReader("*1\r\n$100000000\r\n" + strings.Repeat("a", sent))
	for in.fill(r) == nil {
		if command, err := in.next(0); command != nil || err != nil {
			t.Fatal(command, err)
		}
	}
	if size := cap(in.buffer); size < sent || size > 4*sent {
		t.Errorf("the buffer has %d bytes after %d arrived", size, sent)
	}
}

func TestLargeCommandsShareABound(t *testing.T) {
	f := serve(t)
	f.buffered.Add(maxRoom)
	f.dialTrusted(t).send(array(strings.Repeat("a", 2*inputSize))).expectLast("-" + errBuffered.Error() + "\r\n")
	// Small commands need none of it, wherever the end of the buffer cuts them.
	small := strings.Repeat(array("a")+array(strings.Repeat("a", inputSize-20)), 3)
	f.dial(t).send(small).expect(small)
	f.buffered.Add(-maxRoom)
}

func TestAnIdleConnectionLetsGoOfItsLargeBuffer(t *testing.T) {
	f := serve(t)
	c := f.dialTrusted(t).send("BLOCK\r\n")
	await(t, "the command", f.started)
	const size = 32 << 20
	command := array(strings.Repeat("a", 1000))
	for range size / len(command) {
		c.send(command) // read ahead by the watch
	}
	close(f.release)
	c.expect("+DONE\r\n")
	for range size / len(command) {
		c.expect(command)
	}
	eventually(t, "freeing the buffer", func() bool {
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		return memory.HeapAlloc < size/2
	})
}

func TestAPipelineSharesWrites(t *testing.T) {
	f := serve(t)
	const commands = 1000
	pipeline := strings.Repeat(array("a"), commands)
	f.dial(t).send(pipeline).expect(pipeline)
	if writes := f.writes.Load(); writes > commands/10 {
		t.Errorf("%d writes for %d replies", writes, commands)
	}
}

func TestAFinishedReplyDoesNotWaitBehindASlowCommand(t *testing.T) {
	f := serve(t)
	c := f.dial(t).send(array("a") + "BLOCK\r\n" + array("b")).expect(array("a"))
	c.send(array("c")) // read ahead by the watch
	close(f.release)
	c.expect("+DONE\r\n" + array("b") + array("c"))
}

func TestAClientMaySendItsWholePipelineBeforeItReads(t *testing.T) {
	pipeline := strings.Repeat(array(strings.Repeat("a", 1000)), 40_000) // more than the sockets hold
	serve(t).dialTrusted(t).send(pipeline).expect(pipeline)
}

func TestAHangUpCancelsTheCommandAndThoseBehindIt(t *testing.T) {
	f := serve(t)
	c := f.dial(t).send("BLOCK\r\n" + array("a"))
	await(t, "the command", f.started)
	c.send(array("b")).Close()
	await(t, "the cancellation", f.cancelled)
	eventually(t, "the end of the connection", func() bool { open, _ := f.Clients(); return open == 0 })
	if n := f.commands.Load(); n != 1 {
		t.Errorf("%d commands ran", n)
	}
}

func TestAConnectionKeepsItsPlaceUntilItsCommandEndsThoughAWriteHasFailed(t *testing.T) {
	f := serve(t)
	f.dial(t).send("MUTE\r\nHOLD\r\n")
	await(t, "the cancellation", f.cancelled)
	time.Sleep(20 * watchPeriod) // time for a wrong Close to show
	if n := f.gate.Counts().Strangers; n != 1 {
		t.Errorf("%d places are taken while the command runs", n)
	}
	close(f.release)
	eventually(t, "the place to be free", func() bool { return f.gate.Counts().Strangers == 0 })
}

func TestRepliesThatFindNoRoomArriveWhole(t *testing.T) {
	for _, temporary := range []string{t.TempDir(), "/no/such/folder"} {
		t.Setenv("TMPDIR", temporary)
		f := serve(t, func(f *fixture) { f.spooled.Room = 0 })
		large := array(strings.Repeat("0123456", 1<<20))
		c := f.dialTrusted(t).send(array("a") + "BLOCK\r\n" + large + array("b")).expect(array("a"))
		close(f.release)
		c.expect("+DONE\r\n" + large + array("b"))
	}
}

func TestAReplyWithNowhereToWaitClosesItsConnection(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	f := serve(t, func(f *fixture) { f.spooled.Room = 0 })
	f.spooled.Disk.used.Add(maxSpooled)
	f.dialTrusted(t).send(array(strings.Repeat("a", 2*smallReply))).expectLast("")
	f.dial(t).send(array("small")).expect(array("small"))
	f.spooled.Disk.used.Add(-maxSpooled)
}

func TestAClientThatNeverReadsIsCut(t *testing.T) {
	f := serve(t, func(f *fixture) { f.limits.Patience = 100 * time.Millisecond })
	c := f.dial(t).send("TRUST\r\n")
	_, _ = io.WriteString(c, array(strings.Repeat("a", 32<<20))) // it may be cut before the last byte
	eventually(t, "the end of the connection", func() bool { open, ever := f.Clients(); return open == 0 && ever == 1 })
}

func TestAClientMayIdleBetweenCommandsButNotWithinOne(t *testing.T) {
	f := serve(t, func(f *fixture) { f.limits.Patience = 500 * time.Millisecond })
	large := array(strings.Repeat("a", 2*inputSize)) // it takes more than one read
	idle, dripping := f.dialTrusted(t).send(large).expect(large), f.dialTrusted(t)
	dripping.send("*1\r\n$1000000\r\n")
	go func() {
		for err := error(nil); err == nil; time.Sleep(10 * time.Millisecond) {
			_, err = io.WriteString(dripping, "a")
		}
	}()
	dripping.expect("-" + errStalled.Error() + "\r\n")
	idle.send(array("a")).expect(array("a"))
}

func TestOneCommandFitsTheRoomForAll(t *testing.T) {
	const room = 1 << 20
	f := serve(t, func(f *fixture) { f.limits.Room = room })
	largest := array(strings.Repeat("a", room/2-20))
	f.dialTrusted(t).send(largest).expect(largest)
	f.dialTrusted(t).send("*1\r\n$524288\r\n").
		expectLast("-ERR Protocol error: invalid bulk length: a command takes at most 524288 bytes with this server's --memory\r\n")
}

func TestAPanicIsThatCommandsError(t *testing.T) {
	serve(t).dial(t).send(array("a") + "PANIC\r\n" + array("b")).
		expect(array("a") + "-ERR internal error: the server's log has the details\r\n" + array("b"))
}

func TestQuitEndsAPipeline(t *testing.T) {
	serve(t).dial(t).send("QUIT\r\n" + array("a")).expectLast("+OK\r\n")
}

func TestClientsAreCapped(t *testing.T) {
	f := serve(t, func(f *fixture) { f.rules.MaxTrusted = 1 })
	first := f.dialTrusted(t)
	second := f.dial(t).send(array("a") + "TRUST\r\n" + array("b"))
	second.expectLast(array("a") + "-ERR max number of clients reached\r\n")
	second.Close()
	first.Close()
	eventually(t, "the end of the connection", func() bool { open, _ := f.Clients(); return open == 0 })
	f.dialTrusted(t)
}

func BenchmarkRoundTrip(b *testing.B) {
	c := serve(b).dialTrusted(b)
	command := []byte(array("GRAPH.RO_QUERY", "g", "CYPHER id=1 MATCH (n:User {id: $id}) RETURN n.name", "--compact"))
	reply := make([]byte, len(command))
	b.ReportAllocs()
	for b.Loop() {
		_, _ = c.Write(command)
		if _, err := io.ReadFull(c, reply); err != nil || !bytes.Equal(reply, command) {
			b.Fatal(err)
		}
	}
}
