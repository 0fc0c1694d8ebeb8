package socket

import (
	"io"
	"net"
	"testing"
	"time"
)

func openGate(t *testing.T, rules Rules) (gate *Gate, connect func() (net.Conn, *Guest)) {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	gate = NewGate(l, rules)
	t.Cleanup(func() { gate.Close() })
	return gate, func() (net.Conn, *Guest) {
		client, err := net.Dial("tcp", l.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		guest, err := gate.Accept()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { client.Close(); guest.Close() })
		_ = client.SetDeadline(time.Now().Add(time.Minute))
		return client, guest.(*Guest)
	}
}

func expectClosed(t *testing.T, client net.Conn) {
	t.Helper()
	if _, err := client.Read(make([]byte, 1)); err != io.EOF { //nolint:errorlint // Read gives it unwrapped
		t.Fatalf("the connection is not closed: %v", err)
	}
}

func TestTheOldestStrangerMakesRoomAndTheTrustedStay(t *testing.T) {
	gate, connect := openGate(t, Rules{MaxTrusted: 2, Patience: time.Hour})
	_, trusted := connect()
	trusted.Trust()
	oldest, expelled := connect()
	_, second := connect()
	_, third := connect()
	expectClosed(t, oldest)
	if expelled.Trust() || !second.Trust() || !second.Trust() || third.Trust() {
		t.Error("the wrong guests were trusted")
	}
	if trusted.Close(); !third.Trust() {
		t.Error("a place that was given up is not free")
	}
	if got, want := gate.Counts(), (Counts{Trusted: 2, Accepted: 4, Refused: 1, Expelled: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestOnlyAStrangerRunsOutOfTime(t *testing.T) {
	_, connect := openGate(t, Rules{MaxTrusted: 2, Patience: time.Second})
	client, trusted := connect()
	trusted.Trust()
	stranger, _ := connect()
	expectClosed(t, stranger)
	if _, err := trusted.Write([]byte{1}); err != nil {
		t.Fatal(err)
	}
	if _, err := client.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
}
