package resp

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"
)

// drain begins a Shutdown, which must succeed before the test ends.
func (f *fixture) drain(t *testing.T, limit time.Duration) {
	stopped := make(chan error, 1)
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		defer cancel()
		stopped <- f.Shutdown(ctx)
	}()
	t.Cleanup(func() {
		if err := <-stopped; err != nil {
			t.Errorf("Shutdown: %v", err)
		}
	})
	eventually(t, "the drain", f.draining.Load)
}

func TestADrainFinishesAPipelineAndRunsNothingAfterIt(t *testing.T) {
	t.Parallel()
	f := serve(t)
	idle, busy := f.dialTrusted(t), f.dialTrusted(t)
	// This is longer than the input buffer, so that most of it is still in the socket.
	rest := strings.Repeat(array("the rest of the pipeline"), 2000)
	busy.send("BLOCK\r\n" + rest)
	await(t, "the command", f.started)
	f.drain(t, patience)
	idle.expectLast("")
	close(f.release)
	busy.expect("+DONE\r\n" + rest)
	ran := f.commands.Load()
	busy.send(array("too late")).expectLast("")
	if f.commands.Load() != ran || len(f.cancelled) > 0 {
		t.Errorf("%d more commands ran, and %d were cancelled", f.commands.Load()-ran, len(f.cancelled))
	}
}

func TestADrainWaitsForHalfACommandAndForAPinnedClient(t *testing.T) {
	t.Parallel()
	f := serve(t)
	command := array("slow to arrive")
	idle, half, pinned := f.dialTrusted(t), f.dial(t).send("TRUST\r\n"+command[:9]).expect("+OK\r\n"), f.dial(t).send("PIN\r\n").expect("+OK\r\n")
	f.drain(t, patience)
	idle.expectLast("")
	eventually(t, "the end of the idle connection", func() bool { open, _ := f.Clients(); return open <= 2 })
	half.send(command[9:]).expectLast(command)
	pinned.send(command).expect(command).send(command).expect(command).send("PIN no more\r\n").expectLast("+OK\r\n")
}

// A close with unread input would reset the connection, and drop the replies that have not left yet.
func TestADrainAnswersAllThatRanForAClientThatNeverPauses(t *testing.T) {
	t.Parallel()
	f := serve(t)
	c := f.dialTrusted(t)
	command := array(strings.Repeat("x", 1000))
	written := make(chan struct{})
	go func() {
		defer close(written)
		for err := error(nil); err == nil; time.Sleep(time.Millisecond) {
			_, err = io.WriteString(c, command)
		}
	}()
	eventually(t, "a backlog of replies", func() bool { return f.commands.Load() > 200 })
	f.drain(t, patience)
	f.closing.Store(true)
	time.Sleep(2 * silentWait) // for a server that would close at once to do so
	replies, err := io.ReadAll(c)
	c.Close()
	<-written
	if ran := int(f.commands.Load()) - 1; err != nil || !bytes.Equal(replies, bytes.Repeat([]byte(command), ran)) {
		t.Errorf("%d commands ran, and %d were answered: %v", ran, len(replies)/len(command), err)
	}
}

func TestADrainEndsAPinnedClientBeforeItsDeadline(t *testing.T) {
	t.Parallel()
	f := serve(t)
	pinned := f.dial(t).send("PIN\r\n").expect("+OK\r\n")
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	go func() { _ = f.Shutdown(neverDone{ctx}) }()
	pinned.expectLast("")
}

// neverDone has a deadline, but does not end at it.
type neverDone struct{ context.Context }

func (neverDone) Done() <-chan struct{} { return nil }

func TestShutdownCancelsWhenItsTimeIsUp(t *testing.T) {
	f := serve(t)
	f.dial(t).send("BLOCK\r\n")
	await(t, "the command", f.started)
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	if err := f.Shutdown(ctx); !errors.Is(err, context.Canceled) || len(f.cancelled) == 0 {
		t.Fatalf("Shutdown gave %v, having cancelled %d commands", err, len(f.cancelled))
	}
}
